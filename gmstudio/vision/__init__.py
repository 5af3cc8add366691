"""Images, detectors, descriptors, graphs and warps."""
