"""Seeded random edits, through the operations that the window uses."""

from dataclasses import replace

import numpy as np

from gmstudio.project import decisions, edits
from gmstudio.project.loading import add_pictures, remove_picture
from gmstudio.project.matching import prepare
from gmstudio.project.pairing import NONE
from gmstudio.project.samples import SAMPLES
from gmstudio.solvers.driver import collect

LABELS = ("", "nose", "=1+1", "<b>é</b>", 'a "b"\n', "画像 🐈")


def start(workspace):
    project = SAMPLES["landmarks"].open(workspace)
    return add_pictures(project, [SAMPLES["warp"].open(workspace).pictures[0]])


def solved(project, workspace, pair):
    task = prepare(project, workspace, pair)
    return task.conclude(collect(task.problem, task.solve(0.0, warm=True))).project


def random_edit(project, workspace, rng):
    pair = tuple(rng.permutation(list(project.pictures))[:2].tolist())
    key, label = pair[0], LABELS[rng.integers(len(LABELS))]
    if not all(len(project.points(side)) > 2 for side in pair):
        return edits.add_point(project, key, 300 * rng.random(2))[0]
    (a, other), (b, _) = (
        rng.choice(project.points(side).ids[:6], 2, replace=False).tolist() for side in pair
    )
    settings = replace(
        project.settings.with_preset(str(rng.choice(["pascal", "landmarks", "cmu"]))), solver="hbp"
    )
    options = (
        lambda: edits.add_point(project, key, 300 * rng.random(2), label)[0],
        lambda: edits.move_points(project, key, [a, other], rng.normal(size=2)),
        lambda: edits.rename_point(project, key, a, label),
        lambda: edits.delete_points(project, key, [a]),
        lambda: edits.set_edge(project, key, (a, other), bool(rng.integers(2))),
        lambda: edits.set_display(project, key, *rng.uniform(-1, 1, 2).tolist()),
        lambda: decisions.pin(project, pair, [(a, b)])[0],
        lambda: decisions.pin(project, pair, [(a, NONE) if rng.random() < 0.5 else (NONE, b)])[0],
        lambda: decisions.reject(project, pair, [(a, b), *project.pairing(pair).links[:1]]),
        lambda: decisions.release(project, pair, [(a, NONE)]),
        lambda: project.with_settings(
            settings.with_values("cmu", {"variance": 1 + rng.random(), "branch": False})
        ),
        lambda: solved(project, workspace, pair),
        lambda: remove_picture(project, key) if len(project.pictures) > 2 and rng.random() < 0.1 else project,
    )
    return options[rng.integers(len(options))]()


def random_project(workspace, seed, count=40):
    project, rng = start(workspace), np.random.default_rng(seed)
    for _ in range(count):
        project = random_edit(project, workspace, rng)
    return project
