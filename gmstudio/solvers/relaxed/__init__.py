"""Methods that maximise x W x over soft assignments, and round the result."""
