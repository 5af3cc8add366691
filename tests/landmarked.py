"""A small project with a template and every state of a slot, for the tests of import and export."""

import numpy as np

from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import Scale
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.edits.slots import mark_missing, place_landmark, set_hidden, with_predictions
from gmstudio.project.edits.specimens import name_specimen, set_scale
from gmstudio.project.edits.template import add_landmarks, move_landmark, set_skeleton_edges
from tests.exchanged import write_image

LABELS = ("=tail, left", "nose", "3", "öhr")
STATES = [
    ["confirmed", "confirmed", "hidden", "missing"],
    ["predicted", "confirmed", "missing", "empty"],
    ["empty"] * 4,
]


def landmarked(folder):
    """Three images of 90 x 60 pixels: one done, one unfinished and one untouched. None has "öhr"."""
    paths = [write_image(folder / f"{name}.png") for name in "abc"]
    project = add_pictures(Project(), ProjectCache().open_pictures(paths))
    project, (nose, tail, third, ear) = add_landmarks(project, ["nose", "=tail, left", "", "öhr"])
    project = set_skeleton_edges(project, [(nose, tail), (nose, ear)], present=True)
    project = place_landmark(project, 0, third, (50, 9))
    project = place_landmark(project, 0, nose, (10.5, 20))
    project = place_landmark(project, 0, tail, (30, 40.25))
    project = mark_missing(set_hidden(project, 0, third, True), 0, ear)
    project = mark_missing(place_landmark(project, 1, nose, (12, 22)), 1, third)
    project = with_predictions(project, 1, [tail], np.array([[33.0, 44.0]]), np.array([0.25]))
    project = name_specimen(move_landmark(project, tail, 0), 0, "Fly 7")
    return set_scale(project, project.pictures, Scale(0.0125, "mm"))


def states(project):
    return [[slot.state.value for slot in project.slots(key)] for key in project.pictures]


def positions(project):
    return np.array([project.landmark_xy(key) for key in project.pictures])
