"""Decisions in a set, checked against a plain closure of the stored pins."""

import csv
import itertools
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gmstudio.core.errors import InputError
from gmstudio.models.presets import PRESETS
from gmstudio.models.synthetic_sets import SyntheticSetParameters
from gmstudio.project.analysis.accuracy import judge, set_accuracy
from gmstudio.project.analysis.pair_quality import broken_cycles, pair_quality
from gmstudio.project.document.pairing import NONE, Pairing
from gmstudio.project.document.settings import SetParameters
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits import points as point_edits
from gmstudio.project.edits import tracks as track_edits
from gmstudio.project.edits.images import add_pictures, remove_picture
from gmstudio.project.edits.synthetic import synthetic_set_project
from gmstudio.project.io.export_points import export_tracks
from gmstudio.project.io.project_file import encode_project, load_project, save_project
from gmstudio.project.solve.set import PairCache, chosen_pairs, pair_choice, prepare_set
from gmstudio.solvers.driver import collect
from tests.project.editing import solved

SAVED = Path(__file__).parents[1] / "saved"


def graphs(kind="complete", count=4):
    return synthetic_set_project(SyntheticSetParameters(kind, count))


def pinned(project, *links):
    for (p, a), (q, b) in links:
        project = match_edits.pin(project, (p, q), [(a, b)])[0]
    return project


def solved_set(project, cache, warm=False, kept=None):
    task = prepare_set(project, cache, kept)
    first_steps = itertools.islice(task.solve(warm=warm), 4)
    return task.conclude(collect(task.problem, first_steps), keep_pairs=warm).project


def members(project, member):
    track = project.tracks.of(member)
    return {(key, point.id) for key, point in track.points.items()} if track else {member}


def labelled(project, key, label):
    return key, project.points(key).labels.index(label)


def confirmed_links(project):
    """Return every two points that a chain of stored pins joins."""
    groups = []
    for (p, q), pairing in project.pairings.items():
        for a, b in pairing.pinned_links:
            ends = {(p, a), (q, b)}
            touched = [group for group in groups if group & ends]
            groups = [group for group in groups if not group & ends]
            groups.append(ends.union(*touched))
    return {link for group in groups for link in itertools.combinations(sorted(group), 2)}


def test_pins_forbids_and_no_partner_follow_a_confirmed_track():
    project = pinned(graphs(), ((0, 1), (1, 2)), ((2, 3), (1, 2)), ((0, 1), (3, NONE)), ((0, 5), (1, 5)))
    project = match_edits.reject(project, (1, 2), [(5, 7)])
    assert project.pairing((0, 2)).pins == {(1, 3)}
    assert project.pairing((3, 2)).pins == {(NONE, 3)}
    assert project.pairing((2, 0)).forbids == {(7, 5)}
    assert (0, 2) not in project.pairings
    assert all(point.confirmed for point in project.tracks.of((2, 3)).points.values())


def test_a_pin_that_would_put_two_points_of_an_image_into_a_track_is_refused_with_its_chain():
    project = pinned(graphs(), ((0, 1), (1, 2)), ((2, 3), (0, 4)))
    a, b, c, d = (project.points(key).name(n) for key, n in ((0, 1), (1, 2), (2, 3), (0, 4)))
    with pytest.raises(InputError) as refusal:
        pinned(project, ((1, 2), (2, 3)))
    assert f"two points of graph 1, {a} and {d}" in str(refusal.value)
    assert f"{a} in graph 1 = {b} in graph 2 = {c} in graph 3 = {d} in graph 1" in str(refusal.value)


def test_no_partner_and_a_partner_through_other_pins_exclude_each_other():
    project = pinned(graphs(), ((0, 1), (1, 2)), ((1, 2), (2, 3)), ((3, 0), (2, NONE)))
    with pytest.raises(InputError, match="has a partner through other pins"):
        pinned(project, ((0, 1), (2, NONE)))
    with pytest.raises(InputError, match="marked as having no partner"):
        pinned(project, ((0, 1), (3, 0)))


def test_a_pin_replaces_the_pairs_own_and_lifts_what_forbade_it_anywhere():
    project = pinned(graphs(), ((0, 1), (1, 2)), ((0, 1), (2, 3)), ((2, 3), (3, NONE)))
    project = match_edits.reject(project, (2, 1), [(3, 6)])
    project, replaced = match_edits.pin(project, (0, 1), [(1, 6)])
    assert replaced == [(1, 2)]
    assert members(pinned(project, ((1, 6), (3, 0))), (0, 1)) == {(0, 1), (1, 6), (2, 3), (3, 0)}


@pytest.mark.parametrize("take_out", [match_edits.reject, match_edits.release])
def test_undoing_an_implied_pin_takes_one_point_out_and_keeps_the_rest_together(take_out):
    project = pinned(graphs(), ((0, 1), (1, 1)), ((1, 1), (2, 1)), ((2, 1), (3, 1)))
    project = take_out(project, (0, 2), [(1, 1)])
    assert members(project, (0, 1)) == {(0, 1), (1, 1), (3, 1)}
    assert project.pairing((1, 3)).pins == {(1, 1)}


@pytest.mark.parametrize(
    "remove", [lambda p: remove_picture(p, 0), lambda p: point_edits.delete_points(p, 0, [1])]
)
def test_a_track_outlasts_the_point_that_its_decisions_rested_on(remove):
    project = pinned(graphs(count=5), ((0, 1), (1, 1)), ((0, 1), (2, 2)), ((0, 1), (3, NONE)))
    project = match_edits.reject(project, (0, 4), [(1, 9)])
    project = track_edits.name_track(project, (2, 2), "nose")
    project = remove(project)
    assert project.pairing((1, 2)).pins == {(1, 2)}
    assert project.pairing((2, 3)).pins == {(2, NONE)}
    assert project.pairing((2, 4)).forbids == {(2, 9)}
    assert project.tracks.of((2, 2)).name == "nose"


def test_a_solved_set_shows_its_tracks_in_every_pair_and_stores_no_links(cache):
    project = graphs(count=5)
    project = project.with_settings(replace(project.settings, sets=SetParameters("sequence", 1)))
    project = solved_set(project, cache)
    assert not project.pairings
    pairs = itertools.combinations(range(5), 2)
    right = sum(len(judge(project, pair, project.pairing(pair).links).right) for pair in pairs)
    assert set_accuracy(project) == (right / 100, right / 100)
    assert right > 70
    assert len(project.pairing((4, 0)).suggestions) == 10
    assert (pair_quality(project).matched == 10 - 10 * np.eye(5)).all()
    assert not broken_cycles(project)
    pair = remove_picture(remove_picture(remove_picture(project, 1), 2), 3)
    assert pair.pairing((4, 0)).links == project.pairing((4, 0)).links


def test_merging_and_splitting_hold_against_the_solver(cache):
    project = solved_set(graphs(), cache)
    track = sorted(members(project, (0, 0)))
    project = track_edits.name_track(project, track[0], "nose")
    project = track_edits.split_track(project, track[:2])
    project = solved_set(project, cache)
    assert not members(project, track[0]) & {track[2]}
    assert track[1] in members(project, track[0])
    assert project.tracks.of(track[2]).name == "nose"
    with pytest.raises(InputError, match="two points of graph 1"):
        track_edits.merge_tracks(project, (0, 0), (0, 1))
    project = track_edits.confirm_track(solved_set(graphs(), cache), track[0])
    project = track_edits.split_track(project, track[2:])
    project = solved_set(track_edits.merge_tracks(project, track[0], track[3]), cache)
    assert members(project, track[0]) == set(track)


def test_a_repair_builds_only_the_pairs_whose_pins_changed(cache, monkeypatch):
    built = []
    cmu = PRESETS["cmu"]

    def counting_model(*args):
        built.append(args)
        return cmu.model(*args)

    monkeypatch.setitem(PRESETS, "cmu", replace(cmu, model=counting_model))
    kept = PairCache()
    project = solved_set(graphs(count=6), cache, kept=kept)
    assert len(built) == 15
    project = pinned(project, ((0, 1), (1, 2)), ((0, 1), (2, 3)))
    cached = prepare_set(project, cache, kept)
    assert len(built) == 18
    fresh = prepare_set(project, cache)
    for pair, problem in fresh.problem.pairs.items():
        assert all(map(np.array_equal, problem.costs, cached.problem.pairs[pair].costs))


def test_the_automatic_choice_of_pairs_follows_the_size_of_the_set(cache):
    small = graphs(count=16)
    large = add_pictures(small, [small.pictures[0]] * 184)
    assert (pair_choice(small)[0], len(chosen_pairs(small, cache))) == ("all", 120)
    assert (pair_choice(large), len(chosen_pairs(large, cache))) == (("sequence", 2), 397)
    star = small.with_settings(replace(small.settings, sets=SetParameters("reference"))).with_reference(3)
    assert all(3 in pair for pair in chosen_pairs(star, cache))


@pytest.mark.parametrize("seed", range(5))
def test_cycles_break_just_where_independent_pairs_contradict_each_other(seed):
    project = graphs()
    rng = np.random.default_rng(seed)
    follows = {}  # from a point and an image to the point's partner in that image
    for p, q in itertools.combinations(range(4), 2):
        partners = np.arange(10)
        swapped = rng.choice(10, 2)
        partners[swapped] = swapped[::-1]
        links = [(a, int(b)) for a, b in enumerate(partners) if rng.random() < 0.9]
        project = project.with_pairing((p, q), Pairing(suggestions=dict.fromkeys(links, 0.5)))
        for a, b in links:
            follows[(p, a), q] = (q, b)
            follows[(q, b), p] = (p, a)

    expected = set()
    for (first, _), second in follows.items():
        for third_image in range(4):
            third = follows.get((second, third_image))
            if third and third_image != first[0] and follows.get((third, first[0])) != first:
                expected.add(frozenset((first[0], second[0], third_image)))

    cycles = broken_cycles(project)
    assert {frozenset(key for key, _ in cycle.path) for cycle in cycles} == expected
    for cycle in cycles:
        a, b, c = cycle.path
        assert follows[a, b[0]] == b
        assert follows[b, c[0]] == c
        assert follows.get((c, a[0])) == cycle.end
        assert cycle.end != a
    assert pair_quality(project).broken.sum() == 6 * len(cycles)


def test_tracks_export_with_their_names_and_states(cache, tmp_path):
    project = solved_set(graphs(), cache)
    nose = labelled(project, 0, "p3")
    project = pinned(project, (nose, labelled(project, 2, "p3")))
    assert export_tracks(track_edits.name_track(project, nose, "nose"), tmp_path / "t.csv") == 10
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == 40
    assert [(row["image"], row["label"], row["state"]) for row in rows if row["name"] == "nose"] == [
        (f"graph {n}", "p3", "pinned" if n % 2 else "suggested") for n in range(1, 5)
    ]


def test_a_version_1_file_whose_pins_conflict_across_pairs_opens_whole_and_solves(cache):
    project = load_project(SAVED / "version-1-conflicting.gmstudio")
    pins = {(0, 1): {(0, 0)}, (1, 2): {(0, 0)}, (0, 2): {(1, 0)}}
    assert {pair: project.pairing(pair).pins for pair in pins} == pins
    assert "leave out the pin" in prepare_set(project, cache).notices[0]
    project = solved_set(project, cache)
    assert {pair: project.pairing(pair).pins for pair in pins} == pins
    mended = match_edits.release(project, (0, 2), [(1, NONE)])
    assert (mended.pairing((0, 2)).pins, prepare_set(mended, cache).notices) == ({(0, 0)}, ())


def random_edit(project, cache, rng, kept):
    keys = rng.permutation(list(project.pictures)).tolist()
    pair = (keys[0], keys[1])
    a = int(rng.choice(project.points(pair[0]).ids[:4]))
    b = int(rng.choice(project.points(pair[1]).ids[:4]))
    one = (pair[0], a)
    other = (pair[1], b)

    def pin():
        return pinned(project, (one, other))

    def propose_if_free():
        pairing = project.pairing(pair)
        is_pinned = any(link[0] == a or link[1] == b for link in pairing.pins)
        if is_pinned or (a, b) in pairing.forbids:
            return project
        return match_edits.propose(project, pair, {(a, b): 0.5})

    def replace_point():
        without_point = point_edits.delete_points(project, pair[0], [a])
        return point_edits.add_point(without_point, pair[0], 500 * rng.random(2))[0]

    def split_track():
        count = rng.integers(1, 3)
        return track_edits.split_track(project, sorted(members(project, one))[-count:])

    def solve_set():
        return solved_set(project, cache, bool(rng.integers(2)), kept)

    def remove_or_add_picture():
        if len(keys) > 3:
            return remove_picture(project, keys[0])
        return add_pictures(project, [graphs().pictures[0]])

    edits = (
        *[pin] * 4,
        lambda: pinned(project, (one, (pair[1], NONE))),
        lambda: match_edits.reject(project, pair, [(a, b), *project.pairing(pair).links[:1]]),
        lambda: match_edits.release(project, pair, [(a, NONE)]),
        propose_if_free,
        replace_point,
        lambda: track_edits.name_track(project, one, str(rng.choice(["", "nose", "=1"]))),
        lambda: track_edits.confirm_track(project, one),
        lambda: track_edits.merge_tracks(project, one, other),
        split_track,
        lambda: project.with_reference(pair[0]),
        solve_set,
        lambda: solved(project, cache, pair),
        remove_or_add_picture,
    )
    edit = edits[rng.integers(len(edits))]
    if edit is solve_set:  # it must refuse nothing
        return edit()
    with suppress(InputError):
        return edit()
    return project


def assert_pair_agrees_with_tracks(project, pair):
    p, q = pair
    pairing = project.pairing(pair)
    shared_tracks = [track for track in project.tracks if p in track.points and q in track.points]
    in_tracks = {(track.points[p].id, track.points[q].id) for track in shared_tracks}
    matched = in_tracks.union(pairing.links)
    assert set(pairing.pinned_links) <= in_tracks
    assert not pairing.forbids & matched
    for side in range(2):
        without_partner = {link[side] for link in pairing.pins if link[1 - side] == NONE}
        assert not without_partner & {link[side] for link in matched}
    stored = project.stored(pair)
    if not stored.independent and not stored.proposed:
        assert set(pairing.links) == in_tracks


@pytest.mark.parametrize("seed", range(8))
def test_random_edits_keep_the_tracks_sound_and_the_project_saveable(cache, tmp_path, seed):
    project = graphs("outlier", 5)
    rng = np.random.default_rng(seed)
    kept = PairCache()
    for _ in range(70):
        before = project
        record = encode_project(before, None)
        project = random_edit(before, cache, rng, kept)
        assert encode_project(before, None) == record  # so that undo is exact

        expected = confirmed_links(project)
        assert all(a[0] != b[0] for a, b in expected)
        shown = set()
        for p, q in itertools.combinations(sorted(project.pictures), 2):
            assert_pair_agrees_with_tracks(project, (p, q))
            shown |= {((p, a), (q, b)) for a, b in project.pairing((p, q)).pinned_links}
        assert shown == expected

        if len(project.pictures) < len(before.pictures):
            remaining = project.pictures.keys()
            assert expected == {(a, b) for a, b in confirmed_links(before) if {a[0], b[0]} <= remaining}
        save_project(project, tmp_path / "p.gmstudio")
        assert load_project(tmp_path / "p.gmstudio") == project
