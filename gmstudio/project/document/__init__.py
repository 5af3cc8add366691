"""The project as an immutable value, and its undo."""
