"""Several solvers or settings on one problem."""
