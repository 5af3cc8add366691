"""Functions from a project to a new project."""
