"""Questions about a project, which leave it as it is."""
