"""Why two points are matched, or are not."""
