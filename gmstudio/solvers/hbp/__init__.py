"""Hungarian belief propagation (Zhang et al. 2016)."""
