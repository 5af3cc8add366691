"""Makes seeded random edits, through the operations that the window uses."""

from dataclasses import replace

import numpy as np

from gmstudio.project.document.pairing import NONE
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits import points as point_edits
from gmstudio.project.edits.images import add_pictures, remove_picture
from gmstudio.project.io.samples import SAMPLES
from gmstudio.project.solve.pair import prepare
from gmstudio.solvers.driver import collect

LABELS = ("", "nose", "=1+1", "<b>é</b>", 'a "b"\n', "画像 🐈")


def start(cache):
    project = SAMPLES["landmarks"].open(cache)
    return add_pictures(project, [SAMPLES["warp"].open(cache).pictures[0]])


def solved(project, cache, pair):
    task = prepare(project, cache, pair)
    return task.conclude(collect(task.problem, task.solve(0.0, warm=True))).project


def random_edit(project, cache, rng):
    pair = tuple(rng.permutation(list(project.pictures))[:2].tolist())
    key = pair[0]
    label = LABELS[rng.integers(len(LABELS))]
    if not all(len(project.points(side)) > 2 for side in pair):
        return point_edits.add_point(project, key, 300 * rng.random(2))[0]
    a, other = rng.choice(project.points(pair[0]).ids[:6], 2, replace=False).tolist()
    b, _ = rng.choice(project.points(pair[1]).ids[:6], 2, replace=False).tolist()
    preset = str(rng.choice(["pascal", "landmarks", "cmu"]))
    settings = replace(project.settings.with_preset(preset), solver="hbp")
    options = (
        lambda: point_edits.add_point(project, key, 300 * rng.random(2), label)[0],
        lambda: point_edits.move_points(project, key, [a, other], rng.normal(size=2)),
        lambda: point_edits.rename_point(project, key, a, label),
        lambda: point_edits.delete_points(project, key, [a]),
        lambda: point_edits.set_edge(project, key, (a, other), bool(rng.integers(2))),
        lambda: point_edits.set_display(project, key, *rng.uniform(-1, 1, 2).tolist()),
        lambda: match_edits.pin(project, pair, [(a, b)])[0],
        lambda: match_edits.pin(project, pair, [(a, NONE) if rng.random() < 0.5 else (NONE, b)])[0],
        lambda: match_edits.reject(project, pair, [(a, b), *project.pairing(pair).links[:1]]),
        lambda: match_edits.release(project, pair, [(a, NONE)]),
        lambda: project.with_settings(
            settings.with_values("cmu", {"variance": 1 + rng.random(), "branch": False})
        ),
        lambda: solved(project, cache, pair),
        lambda: remove_picture(project, key) if len(project.pictures) > 2 and rng.random() < 0.1 else project,
    )
    return options[rng.integers(len(options))]()


def random_project(cache, seed, count=40):
    project = start(cache)
    rng = np.random.default_rng(seed)
    for _ in range(count):
        project = random_edit(project, cache, rng)
    return project
