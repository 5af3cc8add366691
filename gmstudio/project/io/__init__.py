"""Reading and writing projects, points, figures and results."""
