"""Widgets and painting that know no session."""
