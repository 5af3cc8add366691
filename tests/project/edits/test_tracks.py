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
    return task.conclude(
        collect(task.problem, itertools.islice(task.solve(warm=warm), 4)), keep_pairs=warm
    ).project


def members(project, member):
    track = project.tracks.of(member)
    return {(key, point.id) for key, point in track.points.items()} if track else {member}


def labelled(project, key, label):
    return key, project.points(key).labels.index(label)


def confirmed_links(project):
    """Every two points that a chain of stored pins joins."""
    groups = []
    for (p, q), own in project.pairings.items():
        for a, b in own.pinned_links:
            ends = {(p, a), (q, b)}
            groups = [g for g in groups if not g & ends] + [ends.union(*(g for g in groups if g & ends))]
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
    project = pinned(graphs(count=5), *(((0, 1), (key, key)) for key in (1, 2)), ((0, 1), (3, NONE)))
    project = remove(track_edits.name_track(match_edits.reject(project, (0, 4), [(1, 9)]), (2, 2), "nose"))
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
    project = track_edits.split_track(track_edits.name_track(project, track[0], "nose"), track[:2])
    project = solved_set(project, cache)
    assert not members(project, track[0]) & {track[2]}
    assert track[1] in members(project, track[0])
    assert project.tracks.of(track[2]).name == "nose"
    with pytest.raises(InputError, match="two points of graph 1"):
        track_edits.merge_tracks(project, (0, 0), (0, 1))
    project = track_edits.split_track(
        track_edits.confirm_track(solved_set(graphs(), cache), track[0]), track[2:]
    )
    project = solved_set(track_edits.merge_tracks(project, track[0], track[3]), cache)
    assert members(project, track[0]) == set(track)


def test_a_repair_builds_only_the_pairs_whose_pins_changed(cache, monkeypatch):
    built, cmu, kept = [], PRESETS["cmu"], PairCache()
    monkeypatch.setitem(PRESETS, "cmu", replace(cmu, model=lambda *args: built.append(1) or cmu.model(*args)))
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
    project, rng, follows = graphs(), np.random.default_rng(seed), {}
    for p, q in itertools.combinations(range(4), 2):
        partners, swapped = np.arange(10), rng.choice(10, 2)
        partners[swapped] = swapped[::-1]
        links = [(a, int(b)) for a, b in enumerate(partners) if rng.random() < 0.9]
        project = project.with_pairing((p, q), Pairing(suggestions=dict.fromkeys(links, 0.5)))
        follows |= {((p, a), q): (q, b) for a, b in links} | {((q, b), p): (p, a) for a, b in links}
    expected = {
        frozenset((a[0], b[0], r))
        for (a, _), b in follows.items()
        for r in range(4)
        if r != a[0] and (b, r) in follows and follows.get((follows[b, r], a[0])) != a
    }
    cycles = broken_cycles(project)
    assert {frozenset(key for key, _ in cycle.path) for cycle in cycles} == expected
    for (a, b, c), end in ((cycle.path, cycle.end) for cycle in cycles):
        assert (follows[a, b[0]], follows[b, c[0]], follows.get((c, a[0]))) == (b, c, end)
        assert end != a
    assert pair_quality(project).broken.sum() == 6 * len(cycles)


def test_tracks_export_with_their_names_and_states(cache, tmp_path):
    project = solved_set(graphs(), cache)
    project = pinned(project, (nose := labelled(project, 0, "p3"), labelled(project, 2, "p3")))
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
    pair, (a, b) = (keys[0], keys[1]), (int(rng.choice(project.points(key).ids[:4])) for key in keys[:2])
    one, other = (pair[0], a), (pair[1], b)
    options = (
        *[lambda: pinned(project, (one, other))] * 4,
        lambda: pinned(project, (one, (pair[1], NONE))),
        lambda: match_edits.reject(project, pair, [(a, b), *project.pairing(pair).links[:1]]),
        lambda: match_edits.release(project, pair, [(a, NONE)]),
        lambda: (
            project
            if any(a == n[0] or b == n[1] for n in project.pairing(pair).pins)
            or (a, b) in project.pairing(pair).forbids
            else match_edits.propose(project, pair, {(a, b): 0.5})
        ),
        lambda: point_edits.add_point(
            point_edits.delete_points(project, pair[0], [a]), pair[0], 500 * rng.random(2)
        )[0],
        lambda: track_edits.name_track(project, one, str(rng.choice(["", "nose", "=1"]))),
        lambda: track_edits.confirm_track(project, one),
        lambda: track_edits.merge_tracks(project, one, other),
        lambda: track_edits.split_track(project, sorted(members(project, one))[-rng.integers(1, 3) :]),
        lambda: project.with_reference(pair[0]),
        lambda: solved_set(project, cache, bool(rng.integers(2)), kept),
        lambda: solved(project, cache, pair),
        lambda: (
            remove_picture(project, keys[0])
            if len(keys) > 3
            else add_pictures(project, [graphs().pictures[0]])
        ),
    )
    kind = rng.integers(len(options))
    if kind == len(options) - 3:  # a solve refuses nothing
        return options[kind]()
    with suppress(InputError):
        return options[kind]()
    return project


@pytest.mark.parametrize("seed", range(8))
def test_random_edits_keep_the_tracks_sound_and_the_project_saveable(cache, tmp_path, seed):
    project, rng, kept = graphs("outlier", 5), np.random.default_rng(seed), PairCache()
    for _ in range(70):
        before, record = project, encode_project(project, None)
        project = random_edit(project, cache, rng, kept)
        assert encode_project(before, None) == record  # so that undo is exact
        expected, shown = confirmed_links(project), set()
        assert all(a[0] != b[0] for a, b in expected)
        for p, q in itertools.combinations(sorted(project.pictures), 2):
            pairing = project.pairing((p, q))
            shown |= {((p, a), (q, b)) for a, b in pairing.pinned_links}
            in_tracks = {
                (t.points[p].id, t.points[q].id) for t in project.tracks if {p, q} <= t.points.keys()
            }
            assert set(pairing.pinned_links) <= in_tracks
            assert not pairing.forbids & {*in_tracks, *pairing.links}
            for side in range(2):
                alone = {link[side] for link in pairing.pins if link[1 - side] == NONE}
                assert not alone & {link[side] for link in {*in_tracks, *pairing.links}}
            if not project.stored((p, q)).independent and not project.stored((p, q)).proposed:
                assert set(pairing.links) == in_tracks
        assert shown == expected
        if len(project.pictures) < len(before.pictures):
            assert expected == {
                n for n in confirmed_links(before) if {n[0][0], n[1][0]} <= project.pictures.keys()
            }
        save_project(project, tmp_path / "p.gmstudio")
        assert load_project(tmp_path / "p.gmstudio") == project
