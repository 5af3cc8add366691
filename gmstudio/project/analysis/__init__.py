"""Answers questions about a project without changing it."""
