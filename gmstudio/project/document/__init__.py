"""Defines the project as an immutable value, and keeps its history for undo."""
