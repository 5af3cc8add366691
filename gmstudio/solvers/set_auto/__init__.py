"""The recommended solver for sets: local search, beside the bound of mp."""
