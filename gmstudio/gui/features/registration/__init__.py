"""The registration as a result: its direction, the warped image, moved points and the transform."""
