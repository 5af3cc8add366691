import itertools
from dataclasses import replace

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.arrays import as_complex, as_xy
from gmstudio.core.errors import InputError
from gmstudio.geometry.alignment import Alignment
from gmstudio.models.base import Scene
from gmstudio.models.presets import PRESETS
from gmstudio.models.sets import build_set, choose_pairs
from gmstudio.models.synthetic_sets import (
    KINDS,
    SET_MODEL,
    SyntheticSetParameters,
    synthetic_set,
    weighted_set,
)
from gmstudio.vision.graphs import GraphParameters, build_graph


def copies(images, points, noise, seed=0, clutter=0):
    """Turned and scaled copies of one shape; the first ``points`` rows correspond."""
    rng = np.random.default_rng(seed)
    shape = rng.random((points, 2))
    clouds = (
        np.vstack([shape + noise * rng.normal(size=shape.shape), rng.random((clutter, 2))])
        for _ in range(images)
    )
    turns = rng.uniform(100, 300, images) * np.exp(2j * np.pi * rng.random(images))
    return [gm.Keypoints(as_xy(as_complex(xy) * turn)) for xy, turn in zip(clouds, turns, strict=True)]


def recall(labeling, points):
    return np.mean([labels[:points] == np.arange(points) for labels in labeling.values()])


def scenes_of(sides):
    edges = [build_graph(side.xy, GraphParameters()).edges for side in sides]
    return {(p, q): Scene(sides[p], sides[q], edges[p], edges[q]) for p, q in choose_pairs(len(sides))}


def build(scenes, sides, preset=PRESETS["landmarks"]):
    makers = {pair: lambda scene=scene: scene for pair, scene in scenes.items()}
    return build_set(preset, preset.parameters(), [len(side) for side in sides], makers)


def test_pairs_are_chosen_by_name_or_by_list():
    assert choose_pairs(3) == [(0, 1), (0, 2), (1, 2)]
    assert choose_pairs(4, "sequence") == [(0, 1), (1, 2), (2, 3)]
    assert choose_pairs(4, "sequence", reach=2) == [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
    assert choose_pairs(4, "reference", reference=2) == [(0, 2), (1, 2), (2, 3)]
    assert choose_pairs(4, np.array([(3, 1), (0, 2), (1, 3)])) == [(0, 2), (1, 3)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": "some"}, "pairs must be one of"),
        ({"pairs": 3}, "pairs must be one of"),
        ({"pairs": []}, "nothing to match"),
        ({"pairs": (0, 1)}, "a pair is two image numbers"),
        ({"pairs": [(1, 1)]}, "two different images"),
        ({"pairs": [(0, 3)]}, "two different images of 0 to 2"),
        ({"pairs": "reference", "reference": 3}, "from 0 to 2"),
        ({"pairs": "sequence", "reach": 0}, "from 1 up"),
    ],
)
def test_a_bad_choice_of_pairs_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        gm.build_problem(*copies(3, 5, 0), **options)


@pytest.mark.parametrize("preset", [name for name in PRESETS if name != "multimodal"])  # which needs images
def test_every_preset_builds_a_set_of_any_points(preset):
    rng = np.random.default_rng(0)
    line = np.arange(6.0)[:, None] * (1, 2)
    clouds = [
        rng.random((7, 2)),
        line,
        np.empty((0, 2)),
        np.ones((5, 2)),
        rng.random((1, 2)),
        3 * line,
        1e6 * rng.random((9, 2)),
    ]
    problem = gm.build_problem(
        *(gm.Keypoints(xy, None, rng.random((len(xy), 4))) for xy in clouds), preset=preset
    )
    assert problem.sizes == (7, 6, 0, 5, 1, 6, 9)
    assert np.isfinite(gm.solve(problem, "sync").energy)


def test_alignments_compose_and_invert():
    one, other, z = Alignment(1 + 2j, 2 - 1j, 0.3j), Alignment(-3j, 0.5j, 0.1), np.array([1 + 1j, -2, 3j])
    np.testing.assert_allclose(one.then(other).apply(z), other.apply(one.apply(z)))
    np.testing.assert_allclose(one.inverse().apply(one.apply(z)), z, atol=1e-12)


@pytest.mark.parametrize("pairs", ["all", "sequence", "reference", [(0, 5), (1, 5), (2, 3)]])
def test_turned_copies_with_clutter_are_matched_under_any_pairing(pairs):
    problem = gm.build_problem(*copies(6, 20, 0.005, clutter=5), pairs=pairs)
    assert recall(gm.solve(problem, "sync").labeling, 20) > 0.95


def test_the_common_frame_finds_turns_that_single_pairs_miss():
    sides = copies(10, 14, 0.04)
    scenes, preset = scenes_of(sides), PRESETS["landmarks"]
    together, apart = build(scenes, sides), build(scenes_of(sides), sides, replace(preset, in_set=None))
    assert recall(gm.solve(together, "sync").labeling, 14) > 0.8
    assert recall(gm.solve(apart, "sync").labeling, 14) < 0.6


def test_two_groups_of_shapes_are_each_matched():
    sides = copies(5, 15, 0.003) + copies(3, 15, 0.003, seed=1)
    labeling = gm.solve(gm.build_problem(*sides), "sync").labeling
    assert recall({(p, q): labels for (p, q), labels in labeling.items() if (p < 5) == (q < 5)}, 15) > 0.95


def test_a_pin_that_agrees_rebuilds_only_its_pair():
    scenes = scenes_of(sides := copies(5, 12, 0.01))
    before = build(scenes, sides)
    scenes[1, 3] = replace(scenes[1, 3], pins=np.array([(0, 0), (5, 5)]))
    after = build(scenes, sides)
    assert [key for key in scenes if after.pairs[key] is not before.pairs[key]] == [(1, 3)]


def test_pins_in_one_pair_turn_an_image_in_all_its_pairs():
    half = np.random.default_rng(0).normal(size=(6, 2))
    sides = [gm.Keypoints(np.vstack([half, -half]))] * 5
    scenes, turned = scenes_of(sides), np.roll(np.arange(12), 6)
    scenes[0, 4] = replace(scenes[0, 4], pins=np.column_stack([np.arange(3), turned[:3]]))
    labeling = {key: gm.solve(pair).labeling for key, pair in build(scenes, sides).pairs.items()}
    assert labeling[0, 4].tolist() == turned.tolist()
    for middle in (1, 2, 3):
        assert labeling[middle, 4][labeling[0, middle]].tolist() == turned.tolist()


def test_photo_tracks_reach_across_a_pair_whose_descriptors_share_nothing():
    sides, (one, other) = copies(3, 120, 0.001), np.random.default_rng(1).normal(size=(2, 120, 32))
    sides = [replace(s, descriptors=d) for s, d in zip(sides, (one, one + other, other), strict=True)]
    apart = build(scenes_of(sides), sides, replace(PRESETS["photo"], in_set=None))
    assert recall(gm.solve(apart, "sync").labeling, 120) < 0.5
    assert recall(gm.solve(gm.build_problem(*sides, preset="photo"), "sync").labeling, 120) > 0.95


def test_a_set_that_would_not_fit_is_refused_early(monkeypatch):
    monkeypatch.setattr("gmstudio.core.memory.available_bytes", lambda: 100_000_000)
    with pytest.raises(InputError, match=r"780 pairs of images is too large.*Compare fewer pairs"):
        gm.build_problem(*copies(40, 30, 0.01), preset="cmu")


def test_a_least_affinity_leaves_clutter_unmatched():
    graphs = synthetic_set(SyntheticSetParameters("outlier", 4))
    sides = [gm.Keypoints(graph.xy, edges=graph.edges) for graph in graphs]
    matched = [
        np.mean([(labels >= 0).sum() for labels in gm.solve(problem, "sync").labeling.values()])
        for least in (0, 0.8)
        for problem in [gm.build_problem(*sides, preset="cmu", least_affinity=least, **SET_MODEL)]
    ]
    assert matched[1] < 7 < 8 < matched[0]


@pytest.mark.parametrize("name", KINDS)
def test_synthetic_sets_follow_their_kind(name):
    kind, params = KINDS[name], SyntheticSetParameters(name, 16)
    graphs, (problem, landmarks) = synthetic_set(params), weighted_set(params)
    assert problem.sizes == (10,) * 16
    for own in [*landmarks, *(graph.landmark for graph in graphs)]:
        assert sorted(own) == [-1] * kind.outliers + list(range(kind.inliers))
    assert np.mean([len(graph.edges) for graph in graphs]) / 45 == pytest.approx(kind.density, abs=0.05)
    ordered = [graph.xy[np.argsort(graph.landmark)[kind.outliers :]] for graph in graphs]
    assert np.std(ordered, axis=0, ddof=1).mean() / 200 == pytest.approx(kind.noise, abs=0.02)

    # A true pair of edges has the mean affinity 1 / sqrt(1 + 4 noise² / 0.05), if both graphs keep it.
    gains = []
    for (p, q), pair in problem.pairs.items():
        partner = (landmarks[p][:, None] == landmarks[q]).argmax(axis=1)
        gains.append(-pair.energy(np.where(landmarks[p] >= 0, partner, -1)) - kind.inliers)
    affinity = np.mean(gains) / (kind.inliers * (kind.inliers - 1) * kind.density**2)
    assert affinity == pytest.approx((1 + 80 * kind.noise**2) ** -0.5, rel=0.15)


def angles(corners):
    sides = [np.linalg.norm(corners[n - 1] - corners[n - 2]) for n in range(3)]
    cosines = [
        (sides[n - 1] ** 2 + sides[n - 2] ** 2 - sides[n] ** 2) / (2 * sides[n - 1] * sides[n - 2])
        for n in range(3)
    ]
    return np.degrees(np.arccos(cosines))


@pytest.mark.parametrize("preset", ["landmarks", "cmu", "torresani"])
def test_triangle_costs_are_the_similarity_of_the_angles_and_stay_sparse(preset):
    a, b = copies(2, 15, 0.001)
    assert gm.build_problem(a, b, preset=preset).triples is None
    problem = gm.build_problem(a, b, preset=preset, triangles=2, triangle_matches=5)
    corners = problem.candidates[problem.triples.candidates]
    for ends, cost in zip(corners, problem.triples.cost, strict=True):
        difference = angles(a.xy[ends[:, 0]]) - angles(b.xy[ends[:, 1]])
        assert cost == pytest.approx(-2 * np.exp(-np.mean(difference**2) / 15**2))
    own, counts = np.unique(corners[:, :, 0], axis=0, return_counts=True)
    assert counts.max() <= 5
    assert (corners[:, :, 0] == corners[:, :, 1]).all(axis=1).sum() > 0.8 * len(own) > 12


def test_triangles_alone_match_a_turned_and_scaled_copy():
    a, b = (replace(side, edges=np.empty((0, 2))) for side in copies(2, 8, 0.001))
    problem = gm.build_problem(a, b, preset="cmu", triangles=1, triangle_tolerance=3)
    assert gm.solve(problem, "mp-t").labeling.tolist() == list(range(8))


@pytest.mark.parametrize(("images", "points"), list(itertools.product((2, 3), (1, 2, 8))))
def test_triangle_costs_cannot_be_written(tmp_path, images, points):
    problem, file = gm.build_problem(*copies(images, points, 0), triangles=1), tmp_path / "t.dd"
    if points < 3:
        gm.write_problem(problem, file)
    else:
        with pytest.raises(InputError, match=r"t\.dd: .*third-order costs"):
            gm.write_problem(problem, file)
    assert file.exists() == (points < 3)
