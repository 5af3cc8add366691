"""Compile the kernels of a first Match, or load them from numba's cache.

Run as a program it fills the cache: compiling holds the GIL, so the window has another process do it.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version
from itertools import combinations
from pathlib import Path

import numpy as np

from gmstudio.core.files import user_folder
from gmstudio.models.base import Scene
from gmstudio.models.presets import PRESETS
from gmstudio.problem.multi import MultiProblem
from gmstudio.solvers.auto.dual import ascend, root_dual, shrunk
from gmstudio.solvers.auto.dual_kernels import penalties
from gmstudio.solvers.auto.primal import Explorer
from gmstudio.solvers.auto.shrink_kernels import choose_branch
from gmstudio.solvers.auto.smooth_kernels import smooth
from gmstudio.solvers.auto.solver import load_kernels
from gmstudio.solvers.binary.fusion import fuse
from gmstudio.solvers.confidence import margins, set_confidence
from gmstudio.solvers.driver import run
from gmstudio.solvers.local_search import LocalSearch
from gmstudio.vision.graphs import GraphParameters, build_graph
from gmstudio.vision.keypoints import Keypoints
from gmstudio.vision.structure import CELL, correlate_fields


def _tiny_scene() -> Scene:
    rng = np.random.default_rng(0)
    xy, descriptors = 100 * rng.random((12, 2)), rng.random((12, 8))
    a, b = (Keypoints(xy + rng.normal(size=xy.shape), descriptors=descriptors) for _ in range(2))
    return Scene(a, b, build_graph(a.xy, GraphParameters()).edges, build_graph(b.xy, GraphParameters()).edges)


def warm_models() -> None:
    for name in ("photo", "landmarks"):
        PRESETS[name].build(_tiny_scene(), PRESETS[name].parameters())
    correlate_fields(
        np.zeros((2, CELL, CELL), np.float32), np.zeros((2, CELL + 2, CELL + 2), np.float32), 1.0
    )


def warm_bound() -> None:
    problem = PRESETS["cmu"].build(_tiny_scene(), PRESETS["cmu"].parameters())
    dual, work = root_dual(problem)
    ascend(dual, work, 1, 0.0, 0.0)
    penalties(dual, work, np.empty(len(dual.cost)))
    smooth(dual, work, 1.0, 1)
    choose_branch(dual, work.reduced, 1.0)


def warm_rest() -> None:
    problem = PRESETS["cmu"].build(_tiny_scene(), PRESETS["cmu"].parameters())
    swaps, chosen = LocalSearch(problem), problem.chosen(np.arange(problem.n_left))
    fuse(problem, swaps.improve(chosen).copy(), np.full(len(chosen), -1), np.random.default_rng(0))
    Explorer(problem, swaps, 0).explore(chosen, np.zeros(len(problem.costs.unary)), 1e4)
    margins(problem, np.arange(problem.n_left))
    shrunk(dual := root_dual(problem)[0], np.ones(len(dual.cost), bool))
    warm_models()


def _solve_tiny_set(solver: str) -> None:
    preset, scene = PRESETS["cmu"], _tiny_scene()
    pairs = dict.fromkeys(combinations(range(3), 2), preset.build(scene, preset.parameters()))
    problem = MultiProblem.from_pairs(scene.sizes[:1] * 3, pairs).constrained([((0, 0), (1, 0))])
    labeling = next(run(problem, solver, start=problem.labeling(problem.pinned_tracks))).labeling
    set_confidence(problem, problem.tracks(labeling))


def warm_sets() -> None:
    _solve_tiny_set("auto")


def warm_set_bound() -> None:
    """This meets the other process halfway, which begins with the search."""
    _solve_tiny_set("mp")


@contextmanager
def loading_meanwhile(solver: str) -> Iterator[None]:
    """Load numba and the solver on another thread, while this one waits for OpenCV."""
    with ThreadPoolExecutor(1) as helper:
        helper.submit(_tiny_scene)
        if solver == "auto":
            helper.submit(load_kernels)
        else:
            helper.submit(import_module, "numba")
        yield


def _stamp(what: str) -> tuple[Path, str]:
    """A note in the user's cache folder, and what it says when this installation has been compiled."""
    package = Path(__file__).parents[2]
    newest = max(file.stat().st_mtime_ns for file in package.rglob("*.py"))
    return user_folder(
        "cache"
    ) / f"compiled-{what}.txt", f"{package} {newest} {version('numba')} {sys.version}"


def is_compiled(what: str = "pairs") -> bool:
    file, text = _stamp(what)
    try:
        return file.read_text("utf-8") == text
    except (OSError, ValueError):
        return False


def mark_compiled(what: str = "pairs") -> None:
    file, text = _stamp(what)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, "utf-8", "replace")
    except OSError:
        return  # the next start compiles again, which the cache makes quick


def warm_up() -> None:
    """Everything for pairs, in this process."""
    load_kernels()
    warm_rest()


PARTS = {"bound": warm_bound, "rest": warm_rest}  # about equal halves, one per process
SET_PARTS = {"sets": warm_sets, "set bound": warm_set_bound}

if __name__ == "__main__":
    (PARTS | SET_PARTS)[sys.argv[1]]()
