"""One module per menu. Each adds its commands to the window."""
