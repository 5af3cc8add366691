"""Methods that see one binary variable per candidate."""
