"""Compile the kernels of a first Match, or load them from numba's cache.

Run as a program it fills the cache: compiling holds the GIL, so the window has another process do it.
"""

import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np

from gmstudio.core.files import user_folder
from gmstudio.models.base import Scene
from gmstudio.models.presets import PRESETS
from gmstudio.problem.problem import Problem
from gmstudio.solvers.driver import collect, run
from gmstudio.vision.graphs import GraphParameters, build_graph
from gmstudio.vision.keypoints import Keypoints


def _tiny_scene() -> Scene:
    rng = np.random.default_rng(0)
    xy, descriptors = 100 * rng.random((12, 2)), rng.random((12, 8))
    a, b = (Keypoints(xy + rng.normal(size=xy.shape), descriptors=descriptors) for _ in range(2))
    return Scene(a, b, build_graph(a.xy, GraphParameters()).edges, build_graph(b.xy, GraphParameters()).edges)


def warm_models() -> None:
    for name in ("photo", "landmarks"):
        PRESETS[name].build(_tiny_scene(), PRESETS[name].parameters())


def warm_solver() -> None:
    rng = np.random.default_rng(0)
    pairs = rng.integers(36, size=400), rng.integers(36, size=400), rng.normal(size=400)
    problem = Problem.from_costs((6, 6), np.indices((6, 6)).reshape(2, -1).T, rng.normal(size=36), pairs)
    collect(problem, run(problem, "hbp", {"root_iterations": 1}, start=np.arange(6))).confidence  # noqa: B018


def _stamp() -> tuple[Path, str]:
    """A note in the user's cache folder, and what it says when this installation has been compiled."""
    package = Path(__file__).parents[1]
    newest = max(file.stat().st_mtime_ns for file in package.rglob("*.py"))
    return user_folder("cache") / "compiled.txt", f"{package} {newest} {version('numba')} {sys.version}"


def is_compiled() -> bool:
    file, text = _stamp()
    try:
        return file.read_text("utf-8") == text
    except (OSError, ValueError):
        return False


def mark_compiled() -> None:
    file, text = _stamp()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, "utf-8", "replace")
    except OSError:
        return  # the next start compiles again, which the cache makes quick


PARTS = {"solver": warm_solver, "models": warm_models}

if __name__ == "__main__":
    PARTS[sys.argv[1]]()
