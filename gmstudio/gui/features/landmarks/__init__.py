"""The Landmarks workspace: going through a folder with a template, one large image at a time."""
