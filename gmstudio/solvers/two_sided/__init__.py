"""Pair factors on both graphs (Swoboda et al. 2019, section 3.3), and their solver mp."""
