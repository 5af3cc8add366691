"""Sample pairs; installed as gmstudio.sample_images."""
