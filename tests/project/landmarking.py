"""Small projects with a template, whose images have no files."""

from pathlib import Path

import numpy as np

from gmstudio.project.document.picture import BLANK, Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import SlotState
from gmstudio.project.edits import slots as slot_edits
from gmstudio.project.edits.template import add_landmarks

SIZE = (400, 300)
LETTERS = {"empty": ".", "predicted": "p", "confirmed": "c", "hidden": "h", "missing": "m"}


def bare(count, digest=BLANK):
    return Project({key: Picture(Path(f"wing{key}.png"), SIZE, f"{digest}{key}") for key in range(count)})


def marked(*rows, digest=BLANK):
    """Make a project from one word per image, with a letter of LETTERS for each landmark a, b, c, ..."""
    project, landmarks = add_landmarks(bare(len(rows), digest), list("abcdefgh"[: len(rows[0])]))
    for key, row in enumerate(rows):
        for landmark, letter in zip(landmarks, row, strict=True):
            xy = np.array([30.0 + 40 * landmark + key, 40.0 + 25 * (landmark**2 % 5)])
            if letter == "p":
                project = slot_edits.with_predictions(project, key, [landmark], xy[None], np.array([0.8]))
            if letter in "ch":
                project = slot_edits.place_landmark(project, key, landmark, xy)
            if letter == "h":
                project = slot_edits.set_hidden(project, key, landmark, True)
            if letter == "m":
                project = slot_edits.mark_missing(project, key, landmark)
    return project


def states(project):
    """Return the words that ``marked`` takes, and check that the slots and the tracks agree."""
    assert_one_model(project)
    return ["".join(LETTERS[slot.state] for slot in project.slots(key)) for key in project.pictures]


def point_of(project, key, landmark):
    return project.pictures[key].slot(landmark).point


def link_of(project, pair, landmark):
    return tuple(point_of(project, key, landmark) for key in pair)


def assert_one_model(project):
    """Check that each landmark is one track, to which only a solver's suggestions add other points."""
    for landmark in project.template.ids:
        slots = {key: picture.slot(landmark) for key, picture in project.pictures.items()}
        members = [(key, slot.point) for key, slot in slots.items() if slot.point is not None]
        if not members:
            continue
        track = project.tracks.of(members[0])
        assert track.name == project.template.label(landmark)
        assert {key: track.points[key].id for key, _ in members} == dict(members)
        for key, point in track.points.items():
            slot = slots[key]
            assert point.confirmed == slot.placed
            if slot.point is None:
                assert slot.state is SlotState.EMPTY
                assert project.landmark_of((key, point.id)) is None
            else:
                assert point.confidence == slot.confidence
                assert project.points(key).label(point.id) == track.name
    for pair, pairing in project.pairings.items():
        for link in pairing.pins | pairing.proposed:
            assert all(project.landmark_of(end) is None for end in zip(pair, link, strict=True))
    assert all(project.landmark_of(member) is None for member in project.names)
