"""The four steps, and the commands that start a solver."""
