"""Cost models: from two sets of keypoints to a problem."""
