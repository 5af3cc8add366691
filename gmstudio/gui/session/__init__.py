"""The state of an open project and the work on it, without any widget."""
