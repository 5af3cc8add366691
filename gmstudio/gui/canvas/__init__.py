"""The widget that shows two images and their matches."""
