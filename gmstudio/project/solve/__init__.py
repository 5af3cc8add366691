"""From a project to a problem, and from a solver's answer back to the project."""
