"""Dual decomposition (Torresani et al. 2008, section 3)."""
