"""The methods that find and describe points, one to a module. detectors.py and descriptors.py list them."""
