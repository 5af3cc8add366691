"""The views of a solver's inner state."""
