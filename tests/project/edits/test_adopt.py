from dataclasses import replace

import numpy as np
import pytest

from gmstudio.project.document.pairing import NONE, Pairing
from gmstudio.project.edits.adopt import adopt_tracks, can_adopt
from gmstudio.project.edits.marks import load_points
from gmstudio.project.edits.matches import pin, propose, reject
from gmstudio.project.edits.points import move_points, set_edge
from gmstudio.project.edits.template import (
    add_landmarks,
    rename_landmarks,
    set_skeleton_edges,
    template_from_text,
    use_template,
)
from gmstudio.project.edits.tracks import name_track
from gmstudio.vision.detectors import Detections
from tests.project.landmarking import bare, marked, states

PAIR = (0, 1)


def with_labels(project, *labels_by_image):
    for key, labels in enumerate(labels_by_image):
        xy = np.array([(10.0 * n, key) for n in range(len(labels))]).reshape(-1, 2)
        project = project.with_points(key, project.points(key).extended(Detections.at(xy), True, labels))
    return project


def from_file(project, key):
    return project.with_picture(key, replace(project.pictures[key], from_file=True))


def test_equal_labels_correspond_and_numbers_give_the_order():
    project = with_labels(bare(3), ["10", "2", "1"], ["1", "3", "2"], ["3", "10"])
    assert can_adopt(project) == 4
    project = adopt_tracks(from_file(project, 1))
    assert project.template.labels == ("1", "2", "3", "10")
    assert states(project) == ["cc.c", "cccm", "..cc"]
    assert project.landmark_xy(1)[:3, 0].tolist() == [0, 20, 10]
    assert can_adopt(project) == 0
    assert adopt_tracks(project) is project


def test_the_only_image_with_points_gives_unique_names_and_the_skeleton():
    project = with_labels(bare(2), [], ["tip", "", "tip", "2"])
    project = set_edge(project, 1, (0, 2), True)
    detected = project.points(0).extended(Detections.at(np.ones((3, 2))), placed=False)
    project = adopt_tracks(project.with_points(0, detected))
    assert project.template.labels == ("tip", "2 (2)", "tip (2)", "2")
    assert project.template.edge_rows == [(0, 2)]
    assert states(project) == ["....", "cccc"]
    assert len(project.points(0)) == 3


def test_decisions_and_proposals_become_states():
    labels = ["pinned", "proposed", "moved", "guessed", "rejected", "", "alone"]
    project = with_labels(bare(2), labels, labels[:6])
    project = propose(project, PAIR, {(1, 1): 0.7, (2, 2): 0.6, (3, 3): 0.0, (4, 4): 0.5})
    project = project.with_points(1, replace(project.points(1), unfound=frozenset([3])))
    project = reject(move_points(project, 1, [2], (1, 1)), PAIR, [(4, 4)])
    project, _ = pin(project, PAIR, [(0, 0), (6, NONE)])
    stored = project.stored(PAIR)
    project = project.with_pairing(PAIR, replace(stored, suggestions={**stored.suggestions, (5, 5): 0.4}))
    project = adopt_tracks(name_track(project, (0, 5), "suggested"))
    assert project.template.labels == (*labels[:5], "suggested", "alone")
    assert states(project) == ["ccccccc", "cpcpmpm"]
    assert [project.slots(1)[row].confidence for row in (1, 3, 5)] == [0.7, 0.0, 0.4]
    assert project.stored(PAIR) == Pairing()
    assert can_adopt(project) == 0


@pytest.mark.parametrize(("grow", "after"), [(False, ["cccc", "cccm"]), (True, ["ccccc", "cccm."])])
def test_a_template_gets_only_what_it_lacks(grow, after):
    project = with_labels(marked("cccc", "p.cm"), ["new"], ["a", "2", "c", "d", "stray"])
    adopted = adopt_tracks(project, grow)
    assert states(adopted) == after
    assert adopted.landmark_xy(1)[:2].tolist() == [[0, 1], [10, 1]]
    assert adopted.slots(1)[2] == project.slots(1)[2]


def test_loaded_points_replace_an_image_s_slots(tmp_path):
    file = tmp_path / "points.csv"
    file.write_text("label,x,y\nb,5,6\nother,7,8\n")
    project = load_points(marked("cc", "cp"), 1, file)
    assert states(project) == ["cc", "mc"]
    assert project.landmark_xy(1)[1].tolist() == [5, 6]


def test_another_project_s_template_keeps_the_slots_of_equal_names_and_numbers():
    other, ids = add_landmarks(bare(1), ["c", "second", "new"])
    other = set_skeleton_edges(other, [(ids[0], ids[2])], True)
    project = use_template(rename_landmarks(marked("chp"), {1: ""}), other.template)
    assert project.template.labels == ("c", "second", "new", "a")
    assert states(project) == ["ph.c"]
    assert project.template.edge_rows == [(0, 2)]


def test_a_new_landmark_whose_number_is_a_name_gets_another():
    project, _ = add_landmarks(bare(1), ["1", "3"])
    assert add_landmarks(project, [""])[0].template.labels == ("1", "3", "3 (2)")


@pytest.mark.parametrize(
    ("text", "names", "edges"),
    [
        ("1. left eye\r\n\r\n2) nose, tip\n3\tchin\n4 ear", ["left eye", "nose, tip", "chin", "ear"], []),
        ('eye, "nose, tip",chin,', ["eye", "nose, tip", "chin"], []),
        ("eye, left\tnose\n", ["eye, left", "nose"], []),
        ("2nd vein\n1.5 mm mark\nL2 - tip", ["2nd vein", "1.5 mm mark", "L2 - tip"], []),
        ("eye\nnose\nchin\nnose - eye\n2-3", ["eye", "nose", "chin"], [(0, 1), (1, 2)]),
        (" \n", [], []),
    ],
)
def test_a_pasted_list_gives_names_and_edges(text, names, edges):
    assert template_from_text(text) == (names, edges)
