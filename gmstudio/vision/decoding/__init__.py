"""Image files: what they hold, their samples at full depth, and the 8-bit pixels that are shown of them."""
