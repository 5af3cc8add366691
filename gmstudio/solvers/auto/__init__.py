"""The default solver: a two-sided bound, branch and bound, and a search for matchings beside them."""
