"""Placing, linking, reviewing and checking points by hand."""
