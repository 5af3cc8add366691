"""The Match workspace's edits, on the points of a template."""

from dataclasses import replace

import numpy as np
import pytest

from gmstudio.core.errors import InputError
from gmstudio.project.analysis.review import most_doubtful, most_doubtful_in_set, reviews_whole_set
from gmstudio.project.document.pairing import NONE, Pairing
from gmstudio.project.document.set_result import SetResult
from gmstudio.project.edits.adopt import adopt_tracks
from gmstudio.project.edits.detect import detect_points
from gmstudio.project.edits.images import remove_picture
from gmstudio.project.edits.matches import describe_link, pin, propose, reject, release
from gmstudio.project.edits.points import add_point, delete_points, rename_point
from gmstudio.project.edits.slots import clear_landmark, mark_missing, with_predictions
from gmstudio.project.edits.tracks import confirm_track, merge_tracks, name_track, split_track
from gmstudio.project.edits.transfer import propose_partners, transferable
from gmstudio.project.io.samples import SAMPLES
from gmstudio.project.solve.set import prepare_set
from gmstudio.solvers.driver import collect
from tests.project.editing import solved
from tests.project.landmarking import link_of, marked, point_of, states

PAIR = (0, 1)
pair_or_set = pytest.mark.parametrize("others", [[], ["pc"]], ids=["pair", "set"])


def predicted(project, key, landmark, confidence):
    return with_predictions(project, key, [landmark], np.array([[9.0, 9.0]]), np.array([confidence]))


@pair_or_set
def test_accepting_confirms_both_ends_and_keeps_a_hidden_one_hidden(others):
    project = marked("ph", "pp", *others)
    project, _ = pin(project, PAIR, project.pairing(PAIR).links)
    assert states(project) == ["ch", "cc", *others]


@pair_or_set
@pytest.mark.parametrize(("before", "after"), [("cp", "cm"), ("pc", "mc"), ("cc", "cm"), ("pp", "pm")])
def test_rejecting_takes_out_the_prediction_for_good(before, after, others):
    project = marked(before[0] + "c", before[1] + "c", *others)
    project = reject(project, PAIR, [link_of(project, PAIR, 0)])
    key = after.index("m")
    assert states(predicted(project, key, 0, 0.9)) == [after[0] + "c", after[1] + "c", *others]
    assert len(project.points(key)) == 1
    assert sum(NONE in link for link in project.pairing(PAIR).pins) == 1


@pair_or_set
def test_no_partner_is_missing_and_can_be_taken_back(others):
    project = marked("cc", "cc", *others)
    alone = [(point_of(project, 0, 0), NONE)]
    project, replaced = pin(project, PAIR, alone)
    assert states(project) == ["cc", "mc", *others]
    assert describe_link(project, PAIR, replaced[0]) == "a to a point that is now deleted"
    assert states(release(project, PAIR, alone)) == ["cc", ".c", *others]


@pair_or_set
@pytest.mark.parametrize("link", [(0, NONE), (NONE, 0)])
def test_taking_back_makes_a_prediction_of_the_point_that_is_not_the_reference_s(link, others):
    project = release(marked("cc", "cc", *others), PAIR, [link])
    assert states(project) == ["cc", "pc", *others]
    assert release(project, PAIR, [link]) is project


@pair_or_set
@pytest.mark.parametrize(("letter", "point_count"), [(".", 2), ("m", 2), ("p", 2), ("c", 3)])
def test_a_linked_free_point_enters_the_slot(letter, point_count, others):
    project, free = add_point(marked(letter + "c", "cc", *others), 0, (5, 5))
    project, _ = pin(project, PAIR, [(free, point_of(project, 1, 0))])
    assert states(project) == ["cc", "cc", *others]
    assert point_of(project, 0, 0) == free
    assert len(project.points(0)) == point_count
    assert project.points(0).labels.count("a") == 1


def test_a_linked_point_brings_its_pins_along_unless_they_contradict_the_landmark():
    def linked(project):
        project, b = add_point(project, 1, (5, 5))
        project, c = add_point(project, 2, (6, 6))
        project, _ = pin(project, (1, 2), [(b, c)])
        return pin(project, PAIR, [(0, b)])[0]

    project = linked(marked("c", ".", "p"))
    assert states(project) == ["c", "c", "c"]
    assert project.landmark_xy(2).tolist() == [[6, 6]]
    with pytest.raises(InputError, match=r'wing2\.png the landmark "a" twice'):
        linked(marked("c", ".", "c"))


def test_a_point_with_the_label_fills_a_free_slot_in_a_single_image():
    project = delete_points(marked("ccc"), 0, [0, 1])
    assert states(project) == ["mmc"]
    project, _ = add_point(project, 0, (5, 5), "a")
    project, _ = add_point(project, 0, (7, 7), "c")
    project, free = add_point(project, 0, (6, 6))
    project = rename_point(project, 0, free, "b")
    assert states(project) == ["ccc"]
    assert project.landmark_xy(0).tolist() == [[5, 5], [6, 6], [110, 140]]


def test_two_landmarks_are_never_one_track():
    project = marked("c.", ".c")
    with pytest.raises(InputError, match='"a" and "b" are two landmarks'):
        pin(project, PAIR, [(0, 0)])
    with pytest.raises(InputError, match='"a" and "b" are two landmarks'):
        merge_tracks(project, (0, 0), (1, 0))
    suggested = project.with_pairing(PAIR, Pairing(suggestions={(0, 0): 0.9}))
    assert len(suggested.tracks) == 2
    assert not suggested.pairing(PAIR).links


def test_a_track_merges_into_a_landmark():
    project, free = add_point(marked("c", "p", "p"), 2, (5, 5))
    project = merge_tracks(project, (2, free), (0, 0))
    assert states(project) == ["c", "c", "c"]
    assert project.points(2).ids.tolist() == [free]


def test_naming_a_track_or_a_point_renames_the_landmark():
    project = rename_point(name_track(marked("cc", "pp"), (1, 0), "tip"), 1, 1, "base")
    assert states(project) == ["cc", "pp"]
    assert project.template.labels == ("tip", "base")
    with pytest.raises(InputError, match="Two landmarks"):
        rename_point(project, 0, 0, "base")


def test_confirming_and_splitting_a_track_change_its_slots():
    project = confirm_track(marked("hc", "pp", "pp", "m."), (1, 0))
    assert states(project) == ["hc", "cp", "cp", "m."]
    project = split_track(project, [(1, 0), (2, 0)])
    assert states(project) == ["hc", ".p", ".p", "m."]
    assert list(project.tracks.of((1, 0)).points) == [1, 2]
    assert project.points(1).label(0) == ""


def test_removing_an_image_keeps_the_other_slots():
    project = replace(marked("ccc", "cpm", "ccc"), set_result=SetResult())
    assert states(remove_picture(project, 0)) == ["cpm", "ccc"]


def test_a_proposal_for_a_landmark_is_a_prediction():
    project, free = add_point(marked("c", "p"), 1, (5, 5))
    project = propose(project, PAIR, {(0, free): 0.3})
    assert states(project) == ["c", "p"]
    assert project.pairing(PAIR).suggestions == {(0, free): 0.3}
    assert len(project.points(1)) == 1


def test_the_review_reaches_the_least_confident_prediction_first():
    project = predicted(predicted(marked("cc", "pp", "pp"), 2, 1, 0.1), 1, 0, 0.3)
    assert reviews_whole_set(project, PAIR)
    assert most_doubtful_in_set(project) == ((0, 1), (2, 1))
    assert most_doubtful_in_set(project, [(2, 1)]) == ((0, 0), (1, 0))
    assert most_doubtful(project.pairing(PAIR)) == (0, 0)


def test_a_placed_landmark_is_the_hub_even_if_the_reference_has_a_prediction():
    assert most_doubtful_in_set(marked("p", "c", ".")) == ((1, 0), (0, 0))


def test_detecting_and_solving_keep_the_slots(cache):
    project = SAMPLES["set"].open(cache)
    project = adopt_tracks(replace(project, pictures={key: project.pictures[key] for key in range(3)}))
    project = predicted(clear_landmark(clear_landmark(project, 1, 1), 1, 2), 1, 2, 0.2)
    before = states(project)
    project = project.with_settings(
        replace(project.settings, detector=replace(project.settings.detector, max_points=10))
    )
    for key in project.pictures:
        project = detect_points(project, cache, key)
    assert states(solved(project, cache, PAIR)) == before
    task = prepare_set(project, cache)
    assert states(task.conclude(collect(task.problem, task.solve(0.01))).project) == before


def test_transfer_fills_empty_slots_and_leaves_missing_ones(cache):
    project = adopt_tracks(SAMPLES["landmarks"].open(cache))
    project = mark_missing(clear_landmark(project, 1, 0), 1, 1)
    project = propose_partners(project, cache, PAIR, 0, project.points(0).ids[:3].tolist()).project
    assert states(project)[1] == "pm" + 14 * "c"
    assert len(project.points(1)) == 15
    assert not transferable(project, PAIR, 0)
