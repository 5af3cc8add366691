"""The views of a whole set of images."""
