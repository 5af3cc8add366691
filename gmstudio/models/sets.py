"""The problem of a whole set of images, from a preset's model of each chosen pair."""

import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from gmstudio.core.memory import require_memory
from gmstudio.core.parameters import Parameters
from gmstudio.core.threads import in_order
from gmstudio.models.base import Context, Scene
from gmstudio.models.pairings import PAIRINGS, Pair, choose_pairs
from gmstudio.models.presets import Preset
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import BYTES_PER_CANDIDATE, BYTES_PER_PAIR_COST, Problem

__all__ = ["PAIRINGS", "build_set", "choose_pairs", "iter_build_set"]

Scenes = Mapping[Pair, Callable[[], Scene]]
_THREADED = 100  # points per image from which numpy leaves the interpreter enough time for a second thread
_SAMPLE = 3  # pairs from which the whole set's memory is estimated


def iter_build_set(
    preset: Preset, params: Parameters, sizes: Sequence[int], scenes: Scenes
) -> Iterator[float | MultiProblem]:
    """Yields the share of the pairs that is built, and last the problem. To cancel, stop reading.

    A pair is built again only if its scene, its parameters or what the set says of it have changed.
    """
    made: dict[Pair, Scene] = {}
    for pair, scene in scenes.items():
        made[pair] = scene()
        yield 0.0
    contexts: dict[Pair, Context] = {}
    for _ in preset.in_set(made, params, contexts) if preset.in_set else ():
        yield 0.0

    def build(pair: Pair) -> Problem:
        scene, context = made[pair], contexts.get(pair, Context())
        source = weakref.ref(scene), preset.model, params, context.alignment, context.implied.tobytes()
        return scene.latest("in set", source, lambda: preset.build(replace(scene, context=context), params))

    pairs: dict[Pair, Problem] = {}
    fresh = sum("in set" not in scene.memo for scene in made.values())
    mapper = in_order if sum(sizes) >= _THREADED * len(sizes) else map
    for pair, problem in zip(made, mapper(build, made), strict=True):
        pairs[pair] = problem
        if len(pairs) == _SAMPLE:
            _require_room(list(pairs.values()), fresh)
        yield len(pairs) / len(made)
    yield MultiProblem.from_pairs(sizes, pairs)


def _require_room(sample: list[Problem], count: int) -> None:
    needed = sum(
        BYTES_PER_CANDIDATE * len(p.costs.unary) + BYTES_PER_PAIR_COST * len(p.costs.pair) for p in sample
    )
    require_memory(
        needed * count / len(sample),
        f"the problem of {count:,} pairs of images",
        "Compare fewer pairs (a sequence, or each image with a reference), or use fewer points.",
    )


def build_set(preset: Preset, params: Parameters, sizes: Sequence[int], scenes: Scenes) -> MultiProblem:
    """``scenes`` makes the scene of each chosen pair (p, q), p < q, on the caller's thread."""
    return next(
        step for step in iter_build_set(preset, params, sizes, scenes) if isinstance(step, MultiProblem)
    )
