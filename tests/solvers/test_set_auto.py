import itertools

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.problem.tracks import join
from gmstudio.solvers.driver import collect, run
from gmstudio.solvers.set_auto import bounding
from gmstudio.solvers.sets import search_cut
from gmstudio.solvers.sets.base import SetIncumbent
from gmstudio.solvers.sets.search import TrackSearch
from gmstudio.solvers.sets.search_cut import Rematcher, build_network
from gmstudio.solvers.sets.search_fusion import borrow, energy_change
from tests.support import Plain


class PlainSet:
    """A random set as dictionaries, judged without any code of the package."""

    def __init__(self, seed, sizes=None, pinned=False):
        rng = np.random.default_rng(seed)
        self.sizes = sizes or rng.permutation(
            [[2, 3, 3], [2, 2, 2, 2], [3, 0, 2, 3], [1, 2, 2, 1, 2]][seed % 4]
        )
        every = list(itertools.combinations(range(len(self.sizes)), 2))
        density, shift = rng.choice([0.7, 1.0]), rng.choice([0.0, -1.0])
        self.pairs, self.pins = {}, []
        for p, q in (
            every if seed % 3 else [key for key in every if key[1] == key[0] + 1 or rng.random() < 0.4]
        ):
            n, m = self.sizes[p], self.sizes[q]
            cells = [cell for cell in itertools.product(range(n), range(m)) if rng.random() < density]
            costs = [(a, b, rng.normal()) for a, b in itertools.combinations(cells, 2) if rng.random() < 0.6]
            self.pairs[p, q] = Plain(n, m, {cell: rng.normal() + shift for cell in cells}, costs)
        self.problem = MultiProblem.from_pairs(self.sizes, {k: v.problem() for k, v in self.pairs.items()})
        if pinned:
            options = [((p, i), (q, k)) for (p, q), pair in self.pairs.items() for i, k in pair.unary]
            self.pins = [options[rng.integers(len(options))]]
            self.problem = self.problem.constrained(self.pins)

    def labeling(self, tracks):
        labeling = {(p, q): [-1] * self.sizes[p] for p, q in self.pairs}
        for track in tracks:
            for (p, i), (q, k) in itertools.combinations(sorted(track), 2):
                if (p, q) in labeling:
                    labeling[p, q][i] = k
        return labeling

    def allowed(self, labeling):
        return all(pair.feasible(labeling[key]) for key, pair in self.pairs.items()) and all(
            labeling[p, q][i] == k for (p, i), (q, k) in self.pins
        )

    def energy(self, labeling):
        return sum(pair.energy(labeling[key]) for key, pair in self.pairs.items())

    def optimum(self):
        divisions = [[]]
        for point in [(p, i) for p, size in enumerate(self.sizes) for i in range(size)]:
            divisions = [
                [*tracks[:n], [*track, point], *tracks[n + 1 :]]
                for tracks in divisions
                for n, track in enumerate([*tracks, []])
                if point[0] not in dict(track)
            ]
        return min(map(self.energy, filter(self.allowed, map(self.labeling, divisions))))

    def check(self, labeling):
        """The matches are allowed, and are exactly those that their connected parts imply."""
        track = {(p, i): frozenset({(p, i)}) for p, size in enumerate(self.sizes) for i in range(size)}
        for (p, q), labels in labeling.items():
            for i, k in enumerate(labels):
                if k >= 0:
                    track |= dict.fromkeys(both := track[p, i] | track[q, k], both)
        assert all(len(dict(points)) == len(points) for points in track.values())
        assert self.labeling(set(track.values())) == {key: list(labels) for key, labels in labeling.items()}
        assert self.allowed(labeling)


def finish(generator):
    try:
        while True:
            next(generator)
    except StopIteration as end:
        return end.value


def random_tracks(problem, rng):
    return join(problem, rng.permutation(problem.candidates)[: rng.integers(len(problem.candidates))])


def energy_of(problem, tracks):
    return problem.energy(problem.labeling(tracks))


def shapes(images, points, pairs="all"):
    """Noisy, shuffled copies of one shape, and their true matches."""
    rng = np.random.default_rng(0)
    xy, orders = 500 * rng.random((points, 2)), [rng.permutation(points) for _ in range(images)]
    sides = [gm.Keypoints(xy[order] + 0.3 * rng.normal(size=xy.shape)) for order in orders]
    problem = gm.build_problem(*sides, preset="cmu", pairs=pairs)
    return problem, {(p, q): np.argsort(orders[q])[orders[p]] for p, q in problem.pairs}


def same(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[key], other[key]) for key in one)


@pytest.mark.parametrize("seed", range(24))
def test_tiny_sets_get_the_optimum_of_brute_force(seed):
    plain = PlainSet(seed, pinned=seed >= 12)
    optimum = plain.optimum()
    for progress in gm.iterate(plain.problem, seed=seed):
        plain.check(progress.labeling)
        assert progress.energy == pytest.approx(plain.energy(progress.labeling))
        assert progress.lower_bound <= optimum + 1e-9
    assert progress.energy == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(12))
def test_a_rematch_across_any_cut_is_feasible_and_gains_what_it_says(seed, monkeypatch):
    monkeypatch.setattr(search_cut, "_STRETCH", 2000 if seed % 2 else 10**7)
    plain, rng = PlainSet(seed, [5, 4, 6, 0, 5, 3], pinned=seed >= 6), np.random.default_rng(seed)
    problem, total = plain.problem, 0.0
    rematcher = Rematcher(finish(build_network(problem)), rng)
    for _ in range(20):
        before = energy_of(problem, tracks := random_tracks(problem, rng))
        change = finish(rematcher.rematch(tracks, rng.random(6) < 0.4, 1.0))
        plain.check(problem.labeling(tracks))
        assert change <= 0
        assert plain.energy(problem.labeling(tracks)) == pytest.approx(before + change)
        total += change
    assert total < 0


@pytest.mark.parametrize("seed", range(8))
def test_fusion_is_feasible_and_no_worse_than_either_solution(seed):
    plain, rng = PlainSet(seed, [5, 4, 6, 5], pinned=seed >= 4), np.random.default_rng(seed)
    problem, wins = plain.problem, 0
    network = finish(build_network(problem))
    for _ in range(40):
        links = rng.permutation(problem.candidates)
        one, other = (
            problem.tracks(problem.labeling(join(problem, part))) for part in (links[:6], links[3:9])
        )
        first, second = energy_of(problem, one), energy_of(problem, other)
        assert energy_change(network, one, other) == pytest.approx(second - first)
        for clusters in (False, True):
            fused, change = borrow(network, one, other, clusters)
            plain.check(problem.labeling(fused))
            assert energy_of(problem, fused) == pytest.approx(first + change)
            assert first + change <= (min(first, second) if clusters else first) + 1e-9
            wins += first + change < min(first, second) - 1e-9
    assert wins


def first_optimum(problem, start=None):
    best = SetIncumbent(problem, start)
    search = TrackSearch(best, 0)
    for _ in search.slices():
        if search.rounds:
            search.publish()
            assert search.least == pytest.approx(best.energy)
            return problem.labeling(best.tracks)


@pytest.mark.parametrize(("images", "pairs"), [(8, "all"), (30, "sequence"), (12, "reference")])
def test_copies_of_a_shape_are_matched_under_any_pairing(images, pairs):
    problem, truth = shapes(images, 12, pairs)
    assert same(gm.solve(problem).labeling, truth)


def test_one_descent_mends_a_swap_that_misleads_the_rest_of_a_sequence():
    problem, truth = shapes(20, 12, "sequence")
    start = truth | {(9, 10): truth[9, 10][[1, 0, *range(2, 12)]]}
    assert same(first_optimum(problem, problem.tracks(start)), truth)


def test_one_descent_places_an_added_image():
    problem, truth = shapes(6, 12)
    start = {key: np.full(12, -1) if 5 in key else labels for key, labels in truth.items()}
    assert same(first_optimum(problem, problem.tracks(start)), truth)


def test_a_pinned_pair_of_points_joins_its_track_as_one():
    problem, truth = shapes(8, 12)
    problem = problem.constrained([((0, 3), (1, int(truth[0, 1][3])))])
    start = problem.tracks(truth)
    start[3], start[12 + truth[0, 1][3]] = 95, 95
    assert same(first_optimum(problem, start), truth)


def test_a_warm_start_is_never_lost_and_obeys_new_pins():
    plain = PlainSet(1, [4] * 4)
    cold = gm.solve(plain.problem, max_iterations=15)
    assert next(run(plain.problem, start=cold.labeling)).energy <= cold.energy
    plain.pins = [next(((0, i), (1, k)) for i, k in plain.pairs[0, 1].unary if cold.labeling[0, 1][i] != k)]
    pinned = plain.problem.constrained(plain.pins)
    warm = collect(pinned, run(pinned, start=cold.labeling))
    plain.check(warm.labeling)
    assert warm.energy == pytest.approx(gm.solve(pinned, max_iterations=15).energy)


def test_forbids_and_pins_without_a_partner_hold_through_other_images():
    problem, truth = shapes(5, 8)
    problem = problem.constrained([((0, 1), (2, -1))], [((0, 0), (1, int(truth[0, 1][0])))])
    labeling = gm.solve(problem, max_iterations=15).labeling
    problem.tracks(labeling)
    assert labeling[0, 2][1] == -1
    assert labeling[0, 1][0] != truth[0, 1][0]
    assert same({0: labeling[3, 4]}, {0: truth[3, 4]})


def test_a_set_whose_points_are_all_pinned_is_returned_as_it_is():
    problem, truth = shapes(3, 4)
    pins = [((0, i), (q, int(truth[0, q][i]))) for q in (1, 2) for i in range(4)]
    result = gm.solve(problem.constrained(pins))
    assert same(result.labeling, truth)


def test_a_set_of_two_images_or_of_unconnected_pairs_is_solved():
    pair = Problem.from_costs((2, 2), [(0, 0), (0, 1), (1, 0)], [-3, -2, -2])
    assert gm.solve(MultiProblem.from_pairs([2, 2], {(0, 1): pair})).energy == -4
    assert gm.solve(MultiProblem.from_pairs([2] * 5, {(0, 3): pair, (1, 2): pair})).energy == -8


def test_a_seed_repeats_exactly_on_one_thread_and_on_two():
    problem = PlainSet(1, [7] * 6).problem
    one, two, other = (
        gm.solve(problem, seed=seed, threads=threads, max_iterations=20)
        for seed, threads in ((3, 1), (3, 2), (4, 2))
    )
    assert len(one.history) == 20
    assert np.array_equal(one.history[:, 1:], two.history[:, 1:])
    assert same(one.labeling, two.labeling)
    assert not np.array_equal(one.history[:, 1], other.history[:, 1])


def test_an_easy_set_ends_with_a_proof():
    assert gm.solve(shapes(4, 8)[0]).optimal


def test_the_events_and_curves_of_the_bound_are_passed_on():
    steps = list(gm.iterate(PlainSet(1, [5] * 5).problem, max_iterations=30))
    assert any("cycle factors" in progress.events for progress in steps)
    assert steps[-1].curves["cycle factors"] > 0
    assert -np.inf < steps[-1].lower_bound < steps[-1].energy


def test_a_set_too_large_for_the_bound_still_gets_its_answer(monkeypatch):
    monkeypatch.setattr(bounding, "_BYTES_PER_CANDIDATE", 1e9)
    problem, truth = shapes(4, 8)
    result = gm.solve(problem)
    assert same(result.labeling, truth)
    assert result.lower_bound == -np.inf
