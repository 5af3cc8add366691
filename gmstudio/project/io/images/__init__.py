"""The image files that a project opens."""
