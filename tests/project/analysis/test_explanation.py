"""Checks the numbers in explanations against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from gmstudio.formats.problems import write_problem_file
from gmstudio.project.analysis.case import ONLY, Alternative, Case, Decisions
from gmstudio.project.analysis.diagnosis import Truth, iter_diagnose, truth_of
from gmstudio.project.analysis.explanation import open_inquiry
from gmstudio.project.analysis.explanation_text import describe_alternative, describe_diagnosis
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits.synthetic import problem_project
from gmstudio.project.io.samples import SAMPLES
from gmstudio.project.solve.pair import prepare
from gmstudio.project.solve.set import prepare_set
from gmstudio.solvers.driver import collect
from tests.plain_sets import frustrated_set
from tests.support import Plain, random_plain


def last(stream):
    return list(stream)[-1]


def some(rng, items):
    items = list(items)
    return items[rng.integers(len(items))]


def pair_case(plain, labeling):
    model = replace(plain, pins=[], forbids=[]).problem()
    decided = Decisions(frozenset(plain.pins), frozenset(plain.forbids))
    return Case({ONLY: model}, {ONLY: decided}, {ONLY: np.array(labeling)}, (plain.n, plain.m))


def agrees(found, optimum):
    """Return whether an alternative's energy and bound enclose the optimum, or equal it if proven."""
    if found.proven:
        return found.energy == pytest.approx(optimum, abs=1e-5)
    return found.lower_bound - 1e-6 <= optimum <= found.energy + 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_any_two_points_of_a_pair_are_explained_as_brute_force_would(seed):
    plain = random_plain(seed, largest=4, pinned=seed % 2 == 1)
    rng = np.random.default_rng(seed)
    labeling = some(rng, plain.labelings())
    case = pair_case(plain, labeling)
    assert case.feasible
    assert case.energy == pytest.approx(plain.energy(labeling))
    for i, k in itertools.product(range(plain.n), range(plain.m)):
        link = ((0, i), (1, k))
        parts = case.breakdown(link)
        rest = [-1 if j == i or label == k else label for j, label in enumerate(labeling)]
        alone = [k if j == i else -1 for j in range(plain.n)]
        assert parts.candidate == ((i, k) in plain.unary)
        assert parts.total == pytest.approx(plain.energy(np.maximum(rest, alone)) - plain.energy(rest))
        for share in parts.shares:
            cells = {(i, k), (share.neighbour[0][1], share.neighbour[1][1])}
            assert share.cost == pytest.approx(sum(c for a, b, c in plain.pairs if {a, b} == cells))
        pins = [pin for pin in plain.pins if pin[0] != i and pin[1] != k]
        if labeling[i] == k:
            found = last(case.iter_without(link, 5))
            variant = replace(plain, pins=pins, forbids=[*plain.forbids, (i, k)])
        else:
            forbids = [cell for cell in plain.forbids if cell != (i, k)]
            found = last(case.iter_forcing(link, 5))
            variant = replace(plain, pins=[*pins, (i, k)], forbids=forbids)
        assert found.proven
        assert agrees(found, variant.optimum())
        assert found.set_aside == (pins != plain.pins or (i, k) in plain.forbids)
        if found.exists:
            before = {((0, j), (1, m)) for j, m in enumerate(labeling) if m >= 0}
            after = {((0, j), (1, m)) for j, m in enumerate(found.labeling[ONLY]) if m >= 0}
            assert (set(found.lost), set(found.gained)) == (before - after, after - before)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sizes", [(2, 3, 2), (4, 3), (3, 3, 1)])
def test_sets_and_triangles_are_explained_as_brute_force_would(seed, sizes):
    triples = 8 if sizes[0] > 2 else 0
    plain = frustrated_set(seed, sizes, triples=triples, shift=-0.5)
    rng = np.random.default_rng(seed)
    model = plain.problem().pairs
    every = list(plain.labelings())
    labeling = some(rng, (option for option in every if min(option[0, 1][:2]) >= 0))
    pins = {(0, 1): Decisions(frozenset({(1, labeling[0, 1][1])}))} if seed % 2 else {}
    case = Case(model, pins, {key: np.array(labels) for key, labels in labeling.items()}, sizes)
    held = [option for option in every if not pins or option[0, 1][1] == labeling[0, 1][1]]
    k = labeling[0, 1][0]
    link = ((0, 0), (1, k))
    parts = case.breakdown(link)
    dropped = {**labeling, (0, 1): [-1, *labeling[0, 1][1:]]}
    assert parts.total == pytest.approx(plain.energy(labeling) - plain.energy(dropped))
    if len(sizes) > 2:
        parted = {**dropped, (0, 2): [-1, *labeling[0, 2][1:]], (1, 2): [*labeling[1, 2]]}
        parted[1, 2][k] = -1
        assert sum(parts.elsewhere.values()) == pytest.approx(plain.energy(dropped) - plain.energy(parted))
    assert agrees(
        last(case.iter_without(link, 1)), min(plain.energy(option) for option in held if option[0, 1][0] != k)
    )
    other = next(m for m in range(3) if m not in labeling[0, 1][:2])
    best = min(plain.energy(option) for option in held if option[0, 1][0] == other)
    assert agrees(last(case.iter_forcing(((0, 0), (1, other)), 1)), best)


def test_a_match_of_two_images_that_a_set_does_not_compare_can_be_asked_about():
    plain = frustrated_set(1, (2, 2, 2), shift=-2)
    del plain.pairs[0, 2]
    best = min(plain.labelings(), key=plain.energy)
    case = Case(plain.problem().pairs, {}, {key: np.array(labels) for key, labels in best.items()}, (2, 2, 2))
    link = case.with_pair((0, 2)).link_of((0, 0), 2)
    assert link == ((0, 0), (2, best[1, 2][best[0, 1][0]]))
    apart = [
        option
        for option in plain.labelings()
        if option[0, 1][0] < 0 or option[1, 2][option[0, 1][0]] != link[1][1]
    ]
    assert agrees(last(case.with_pair((0, 2)).iter_without(link, 1)), min(map(plain.energy, apart)))


@pytest.mark.parametrize("seed", range(40))
def test_the_blame_follows_the_best_matching_that_a_partial_truth_allows(seed):
    plain = random_plain(seed, largest=4, pinned=False)
    rng = np.random.default_rng(seed)
    labeling = min(plain.labelings(), key=plain.energy) if seed % 2 else some(rng, plain.labelings())
    case = pair_case(plain, labeling)
    left = rng.permutation(plain.n).tolist()
    right = rng.permutation(plain.m).tolist()
    true = (left[0], right[0])
    clutter = (left[1], right[1])
    wrong = {cell for cell in plain.unary if cell == clutter or (cell[0] == true[0]) != (cell[1] == true[1])}
    mask = np.array([tuple(cell) in wrong for cell in case.model[ONLY].candidates.tolist()])
    diagnosis = last(iter_diagnose(case, {ONLY: Truth(np.array([true]), mask)}, 5))

    holding = [
        option for option in plain.labelings() if true not in plain.unary or option[true[0]] == true[1]
    ]
    allowed = [option for option in holding if wrong.isdisjoint(enumerate(option))] or holding
    assert diagnosis.missing == (true not in plain.unary)
    assert diagnosis.wrong == len(wrong.intersection(enumerate(labeling)))
    assert diagnosis.certain
    if labeling in allowed:
        assert diagnosis.truth is None
    else:
        best = min(map(plain.energy, allowed), default=np.inf)
        assert diagnosis.truth.energy == pytest.approx(best, abs=1e-5)
        assert ("solver" in diagnosis.culprits) == (best < plain.energy(labeling) - 1e-5)
        assert diagnosis.culprits
    assert all(describe_diagnosis(diagnosis))


def test_clutter_that_a_complete_model_must_match_is_the_models_fault_and_not_the_solvers():
    plain = Plain(2, 2, {(0, 0): -1.0, (0, 1): 0.0, (1, 0): 0.0, (1, 1): 5.0}, [], complete=True)
    known = {ONLY: Truth(np.array([(0, 0)]), np.array([False, True, True, True]))}
    diagnosis = last(iter_diagnose(pair_case(plain, (0, 1)), known, 1))
    assert (diagnosis.culprits, diagnosis.truth, diagnosis.found) == (("model",), None, 1)
    assert not pair_case(plain, (0, -1)).feasible
    pinned = pair_case(replace(plain, complete=False, pins=[(1, 1)]), (0, 1))
    assert last(iter_diagnose(pinned, known, 1)).culprits == ("decisions",)


@pytest.fixture(scope="module")
def leaves():
    cache = ProjectCache()
    task = prepare(SAMPLES["landmarks"].open(cache), cache, (0, 1))
    return task.conclude(collect(task.problem, task.solve())).project, cache


def diagnose(project, cache, pair=(0, 1)):
    inquiry = open_inquiry(project, cache, pair, joint=False)
    return last(iter_diagnose(inquiry.case, truth_of(inquiry), 5))


def relabelled(project, change):
    points = project.points(1)
    return project.with_points(1, replace(points, labels=tuple(change(list(points.labels)))))


def test_a_project_is_judged_by_its_labels_as_far_as_it_has_any(leaves):
    project, cache = leaves
    assert diagnose(project, cache).culprits == ()
    partial = diagnose(relabelled(project, lambda labels: labels[:5] + [""] * 11), cache, (1, 0))
    assert (partial.true, partial.wrong, partial.culprits) == (5, 0, ())
    swapped = diagnose(relabelled(project, lambda labels: [labels[1], labels[0], *labels[2:]]), cache)
    assert (swapped.wrong, swapped.culprits) == (2, ("model",))
    stored = project.stored((0, 1))
    short = project.with_pairing((0, 1), stored.without_suggestions(lambda link: link == stored.links[0]))
    assert diagnose(short, cache).culprits == ("solver",)
    assert diagnose(match_edits.reject(project, (0, 1), stored.links[:1]), cache).culprits == ("decisions",)
    assert not truth_of(open_inquiry(relabelled(project, lambda _: [""] * 16), cache, (0, 1), False))


def test_a_result_without_a_proof_is_not_called_proven(leaves):
    inquiry = open_inquiry(*leaves, (0, 1), joint=False)
    link = inquiry.case.link_of((0, 0), 1)
    energy = inquiry.case.energy
    text = describe_alternative(inquiry, link, Alternative(energy + 2, energy + 1), (0, 1))
    assert "costs +2" in text
    assert "best found, not proven; at least +1" in text
    assert "(proven best)" in describe_alternative(inquiry, link, Alternative(energy + 2, energy + 2), (0, 1))


def test_the_solves_own_bound_serves_only_alternatives_that_its_problem_holds(leaves):
    assert (
        open_inquiry(*leaves, (0, 1), False).case.lower_bound == leaves[0].stored((0, 1)).outcome.lower_bound
    )
    assert open_inquiry(*leaves, (1, 0), False).case.lower_bound == -np.inf
    plain = Plain(2, 2, {(0, 0): 3.0, (1, 1): -1.0, (1, 0): -2.0}, [], pins=[(0, 0)])
    case = replace(pair_case(plain, (0, 1)), lower_bound=plain.optimum())
    assert last(case.iter_without(((0, 0), (1, 0)), 1)).energy == -2
    assert last(case.iter_without(((0, 1), (1, 1)), 1)).energy == 3


@pytest.mark.parametrize("seed", range(6))
def test_in_a_set_decisions_give_way_only_as_far_as_they_must(seed, tmp_path):
    plain = frustrated_set(seed, (2, 2, 2), shift=-0.5)
    cache = ProjectCache()
    write_problem_file(plain.problem(), tmp_path / "s.dd")
    project = problem_project(cache, tmp_path / "s.dd")
    for pair in ((0, 1), (2, 1)):
        project = match_edits.pin(project, pair, [(0, 0)])[0]
    task = prepare_set(project, cache)
    case = open_inquiry(task.conclude(collect(task.problem, task.solve())).project, cache, (0, 2), True).case
    every = list(plain.labelings())
    held = [option for option in every if option[0, 1][0] == option[1, 2][0] == 0]
    assert case.energy == pytest.approx(min(map(plain.energy, held)))
    implied = (0, 0), (2, 0)
    assert case.decided(implied) == "pinned"
    for stream, allowed in (
        (case.iter_without(implied, 1), [option for option in every if option[0, 2][0] != 0]),
        (
            case.iter_forcing(((0, 0), (2, 1)), 1),
            [option for option in every if option[0, 2][0] == 1 and option[1, 2][0] == 0],
        ),
    ):
        found = last(stream)
        assert agrees(found, min(map(plain.energy, allowed)))
        assert found.set_aside


@pytest.mark.parametrize("seed", range(6))
def test_a_sets_truth_is_completed_at_its_best(seed):
    plain = frustrated_set(seed, (2, 2, 2), shift=-0.5)
    model = plain.problem().pairs
    every = list(plain.labelings())
    shown = some(np.random.default_rng(seed), (option for option in every if option[0, 1][0] != 1))
    case = Case(model, {}, {key: np.array(labels) for key, labels in shown.items()}, plain.sizes)
    true = {(0, 1): (0, 1), (0, 2): (0, 0), (1, 2): (1, 0)}
    known = {
        key: Truth(np.array([row]), (model[key].candidates == row).sum(axis=1) == 1)
        for key, row in true.items()
    }
    best = min(
        plain.energy(option) for option in every if all(option[key][i] == k for key, (i, k) in true.items())
    )
    diagnosis = last(iter_diagnose(case, known, 1))
    assert agrees(diagnosis.truth, best)
    assert diagnosis.culprits == (("solver",) if best < plain.energy(shown) else ("model",))
