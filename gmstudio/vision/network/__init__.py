"""Dense features of a pretrained network: its weights, its forward pass, and a cache of its results."""
