"""The plots of a run, and the controls that pause, step and rewind it."""
