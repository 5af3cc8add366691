"""Holds the edits: functions that take a project and return a new one."""
