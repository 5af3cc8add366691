"""Drawing matches, tracks and bounds into picture files."""
