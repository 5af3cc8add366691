import itertools
import math

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.models.base import Scene
from gmstudio.models.torresani import TorresaniParameters, torresani_terms


def direct_terms(p, q, one, other, matches, params):
    """Eq. 2 to 12, written out."""

    def near(xy, i, j):
        def nearest(a):
            return sorted((b for b in range(len(xy)) if b != a), key=lambda b: math.dist(xy[a], xy[b]))[
                : params.neighbours
            ]

        return j in nearest(i) or i in nearest(j)

    geometry = 0.0
    for (i, k), (j, m) in itertools.combinations(matches, 2):
        if near(p, i, j) or near(q, k, m):
            u, v = p[i] - p[j], q[k] - q[m]
            d, e = np.linalg.norm(u), np.linalg.norm(v)
            delta, alpha = abs(d - e) / (d + e), math.acos(np.clip(u @ v / d / e, -1, 1))
            geometry += params.eta * (math.exp(delta**2 / params.length_variance) - 1)
            geometry += (1 - params.eta) * (math.exp(alpha**2 / params.angle_variance) - 1)
    differ = [
        (i in matched) != (j in matched)
        for xy, matched in ((p, {i for i, _ in matches}), (q, {k for _, k in matches}))
        for i, j in itertools.combinations(range(len(xy)), 2)
        if near(xy, i, j)
    ]
    return {
        "appearance": params.appearance * sum(math.dist(one[i], other[k]) for i, k in matches),
        "occlusion": params.occlusion * (1 - len(matches) / min(len(p), len(q))),
        "geometry": params.geometry * geometry,
        "coherence": params.coherence * np.mean(differ),
    }


@pytest.mark.parametrize("seed", range(10))
def test_the_energy_and_its_terms_equal_equations_2_to_12(seed):
    rng = np.random.default_rng(seed)
    p, q, one, other = rng.random((7, 2)), rng.random((9, 2)), rng.random((7, 4)), rng.random((9, 4))
    params = TorresaniParameters(*(0.5 + 0.4 * rng.random(7)), neighbours=1 + seed % 3)
    a, b = gm.Keypoints(p, descriptors=one), gm.Keypoints(q, descriptors=other)
    problem = gm.build_problem(a, b, preset="torresani", **params.values())
    for _ in range(6):
        labeling = np.where(rng.random(7) < 0.7, rng.permutation(9)[:7], -1)
        expected = direct_terms(p, q, one, other, [(i, k) for i, k in enumerate(labeling) if k >= 0], params)
        assert problem.energy(labeling) == pytest.approx(sum(expected.values()), rel=1e-6)
        assert torresani_terms(Scene(a, b, None, None), params, labeling) == pytest.approx(expected, rel=1e-6)


def test_candidates_are_the_most_similar_points_of_both_images():
    a = gm.Keypoints(np.eye(3, 2), descriptors=[[0], [1], [9]])
    b = gm.Keypoints(np.eye(3, 2), descriptors=[[0.1], [8], [20]])
    problem = gm.build_problem(a, b, preset="torresani", candidates=1)
    assert problem.candidates.tolist() == [[0, 0], [1, 0], [2, 1], [2, 2]]
