"""Helpers that every layer shares: errors, parameters, files, memory and kernel compilation."""
