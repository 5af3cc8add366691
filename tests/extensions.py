"""The smallest detector, descriptor, preset and solver, and a fixture that gives each its registry entry."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest

from gmstudio.core.arrays import unit_rows
from gmstudio.core.parameters import Parameters, parameter
from gmstudio.models.presets import PRESETS, Preset
from gmstudio.models.triangles import ModelParameters
from gmstudio.solvers import registry
from gmstudio.solvers.base import Incumbent, Step
from gmstudio.solvers.registry import SOLVERS, Solver
from gmstudio.vision.descriptors import DESCRIPTORS, Descriptor
from gmstudio.vision.detectors import DETECTORS, Detector
from gmstudio.vision.features.base import Detections

GRID_STEP = 100


def find_grid(grey, limit):
    height, width = grey.shape
    return Detections.at([(x, y) for y in range(0, height, GRID_STEP) for x in range(0, width, GRID_STEP)])


def describe_brightness(grey, xy, degrees, size):
    x, y = np.rint(xy).astype(int).T
    brightness = grey[y, x] / 255
    return unit_rows(np.column_stack([brightness, 1 - brightness]))


@dataclass(frozen=True)
class NearbyParameters(ModelParameters):
    radius: float = parameter(20.0, "Radius", "Points farther apart than this stay unmatched.", low=0)


def nearby(scene, params):
    scene.require_room(candidates=len(scene.a) * len(scene.b), pair_costs=0)
    candidates = scene.all_candidates()
    left, right = candidates.T
    distance = np.linalg.norm(scene.a.xy[left] - scene.b.xy[right], axis=1)
    no_pairs = np.empty(0), np.empty(0), np.empty(0)
    return scene.problem(candidates, distance - params.radius, no_pairs)


@dataclass(frozen=True)
class OneMatchParameters(Parameters):
    tries: int = parameter(3, "Tries", "How many of the cheapest candidates are tried.", low=1)


def one_match(problem, params, setup):
    best = Incumbent(problem, setup.start)
    for candidate in np.argsort(problem.costs.unary)[: params.tries]:
        chosen = np.full(problem.n_left, -1)
        chosen[problem.costs.left[candidate]] = candidate
        best.offer(chosen)
        yield Step(best)


@pytest.fixture
def extensions(monkeypatch):
    monkeypatch.setitem(DETECTORS, "grid", Detector(find_grid, "a regular grid"))
    monkeypatch.setitem(
        DESCRIPTORS, "brightness", Descriptor("by one pixel", from_patches=describe_brightness)
    )
    monkeypatch.setitem(PRESETS, "nearby", Preset(nearby, NearbyParameters, "Points that hardly move."))
    monkeypatch.setitem(SOLVERS, "one", Solver(one_match, OneMatchParameters, "The best single match."))
    # An entry in the source would be there when BUILT_IN is computed, before other modules import that.
    built_in = registry.BUILT_IN
    for name, module in list(sys.modules.items()):
        if name.startswith("gmstudio.") and vars(module).get("BUILT_IN") is built_in:
            monkeypatch.setattr(module, "BUILT_IN", built_in | {"one"})
