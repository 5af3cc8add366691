"""The cost models by name, and building a problem with one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.parameters import Parameters
from gmstudio.models.base import Context, Scene, require_room
from gmstudio.models.guided import GuidedParameters, multimodal, semantic, semantic_guide, structure_guide
from gmstudio.models.landmark_sets import align_set
from gmstudio.models.landmarks import RIGID_SAVING, LandmarkParameters, fits_closely, landmarks
from gmstudio.models.pairings import Pair
from gmstudio.models.papers import CmuParameters, PaperParameters, characters, cmu, pascal
from gmstudio.models.photo import PhotoParameters, has_many_anchors, judge_photo, photo
from gmstudio.models.photo_sets import chain_anchors
from gmstudio.models.semantic_landmarks import judge_likeness, look_alike, semantic_landmarks
from gmstudio.models.torresani import TorresaniParameters, torresani, torresani_terms
from gmstudio.models.triangles import ModelParameters, with_triangles
from gmstudio.models.verdict import FEWEST_JUDGED, are_enough, beat_chance
from gmstudio.problem.problem import Problem
from gmstudio.vision.guide import Guide


@dataclass(frozen=True)
class Preset:
    model: Callable[[Scene, Any], Problem]
    parameters: type[Parameters]
    summary: str
    points: int = 60  # how many to detect unless the user says otherwise
    descriptors: str | None = None  # taken "oriented", "upright", or not at all
    terms: Callable[[Scene, Any, Array], dict[str, float]] | None = None  # splits a labeling's energy
    # Fills in what a set says of each of its pairs, and pauses now and then.
    in_set: Callable[[Mapping[Pair, Scene], Any, dict[Pair, Context]], Iterator[None]] | None = None
    # Aligns the whole images. The points of such a preset are detected for the pair, and not per image.
    guide: Callable[[Scene], Guide | None] | None = None
    # Whether the points show, before any solving, that the preset suits them.
    suits: Callable[[Scene, Any], bool] | None = None
    # Takes this preset's place where all images have placed points.
    for_placed: "Preset | None" = None
    own_descriptor: str | None = None  # is used in place of the one that the user chose
    # The verdict on matches, where it is not ``beat_chance``.
    judge: Callable[[Scene, Any, Array], bool] | None = None

    def is_promising(self, scene: Scene, params: Parameters) -> bool:
        """Whether the preset's evidence alone, without a solver, shows that the images match."""
        if self.guide:
            guide = self.guide(scene)
            return guide is not None and guide.reliable
        return self.suits is not None and min(scene.sizes) >= FEWEST_JUDGED and self.suits(scene, params)

    def is_reliable(self, scene: Scene, params: Parameters, rows: Array) -> bool:
        """Whether these matches, as (m, 2) indices, are far more consistent than chance."""
        if not len(rows) or not are_enough(scene, rows):
            return False
        if self.guide:
            return self.is_promising(scene, params)
        return self.judge(scene, params, rows) if self.judge else beat_chance(scene, rows)

    def build(self, scene: Scene, params: Parameters) -> Problem:
        if 0 in scene.sizes:
            return scene.without_candidates()
        require_least_room(params, scene.sizes, (len(scene.edges_a), len(scene.edges_b)))
        problem = self.model(scene, params)
        if isinstance(params, ModelParameters) and params.triangles:
            return with_triangles(problem, scene, params)
        return problem


def require_least_room(params: Parameters, sizes: tuple[int, int], edges: tuple[int, int]) -> None:
    """Refuse at once what the numbers of points and edges rule out. The models check again, exactly."""
    n_left, n_right = sizes
    if isinstance(params, PaperParameters):
        require_room(sizes, n_left * n_right, 2 * edges[0] * edges[1])
    elif isinstance(params, LandmarkParameters):
        each = min(n_right, (1 - RIGID_SAVING) * params.candidates)
        require_room(sizes, n_left * each, edges[0] * each**2)
    elif isinstance(params, TorresaniParameters):
        each = min(n_right, params.candidates or n_right)
        require_room(sizes, n_left * each, n_left // 2 * each**2)


PRESETS = {
    "photo": Preset(
        photo,
        PhotoParameters,
        "Detected points in photographs of one scene: much clutter, any rotation and scale.",
        points=2000,
        descriptors="oriented",
        in_set=chain_anchors,
        suits=has_many_anchors,
        judge=judge_photo,
    ),
    "multimodal": Preset(
        multimodal,
        GuidedParameters,
        "One scene in two stains, sensors or seasons, or as a map: any rotation, half to double the scale.",
        points=2000,
        guide=structure_guide,
    ),
    "semantic": Preset(
        semantic,
        GuidedParameters,
        "Two objects of one kind, or one that moves, by the features of a pretrained network.",
        points=2000,
        guide=semantic_guide,
        for_placed=Preset(
            semantic_landmarks,
            GuidedParameters,
            "Placed points on objects of one kind, by the features of a pretrained network.",
            descriptors="upright",
            own_descriptor="dinov2",
            in_set=align_set,
            suits=look_alike,
            judge=judge_likeness,
        ),
    ),
    "landmarks": Preset(
        landmarks,
        LandmarkParameters,
        "Placed points on similar shapes: any scale, some clutter.",
        descriptors="upright",
        in_set=align_set,
        suits=fits_closely,
    ),
    "cmu": Preset(cmu, CmuParameters, "Edge lengths in pixels; matches every point (Zhang et al. 2016)."),
    "characters": Preset(
        characters,
        PaperParameters,
        "Relative edge lengths and directions; matches every point (Zhang et al. 2016).",
    ),
    "pascal": Preset(
        pascal,
        PaperParameters,
        "Point angles, edge lengths and directions; matches every point (Zhang et al. 2016).",
    ),
    "torresani": Preset(
        torresani,
        TorresaniParameters,
        "Appearance, occlusion, geometry and coherence (Torresani et al. 2008).",
        descriptors="upright",
        terms=torresani_terms,
    ),
}


def find_preset(name: str) -> Preset:
    if name not in PRESETS:
        raise InputError(f"unknown preset {name!r} (choose from: {', '.join(PRESETS)})")
    return PRESETS[name]
