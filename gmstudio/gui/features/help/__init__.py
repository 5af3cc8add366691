"""The sheet of shortcuts, and the version."""
