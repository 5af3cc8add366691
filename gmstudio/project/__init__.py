"""The document and the work done on it. No Qt."""
