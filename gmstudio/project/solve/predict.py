"""From a project's confirmed landmarks to the predictor's examples, and from its answers back to slots."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.limits import MAX_IMAGES
from gmstudio.models.prediction.predictor import Example, ImageSource, LandmarkPredictor, Prediction
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import SlotState
from gmstudio.project.edits.slots import with_predictions

MOST_EXAMPLES = 40


@dataclass(frozen=True, eq=False)
class Predicted:
    """The predictions for one image. They can be entered into a later state of the project."""

    key: int
    digest: str  # the picture's ``pixels_digest``
    landmarks: tuple[int, ...]  # the ids, in the order of the prediction's rows
    prediction: Prediction
    basis: str | None  # as ``Examples.basis``; None for a repair, which is no full prediction

    def entered(self, project: Project, held: Collection[int] = ()) -> Project:
        """Return the project with these predictions, but for the ``held`` landmarks."""
        picture = project.pictures.get(self.key)
        if picture is None or picture.pixels_digest != self.digest:
            return project
        xy, confidence, _ = self.prediction
        project = with_predictions(project, self.key, self.landmarks, xy, confidence, held)
        basis = "" if held else self.basis  # a held landmark still needs its new prediction
        if basis is None or basis == picture.predicted_from:
            return project
        return project.with_picture(self.key, replace(project.pictures[self.key], predicted_from=basis))


class Examples:
    """The images of one state of a project that predictions learn from."""

    def __init__(self, project: Project, unreadable: Collection[int] = ()) -> None:
        self.project = project
        self.keys = _example_images(project, unreadable)
        decisions = (project.pictures[key].decisions_digest for key in self.keys)
        self._digest = hashlib.sha256("".join(decisions).encode()).hexdigest()
        self.taught = {landmark for key in self.keys for landmark in project.pictures[key].placed_landmarks}

    def basis(self, key: int) -> str:
        """Return a digest of all that an image's predictions depend on."""
        return _joined_digest(self._digest, self.project.pictures[key].decisions_digest)

    def can_predict(self, key: int) -> bool:
        """Return whether an example has a landmark that is undecided in this image."""
        return not self.taught <= self.project.pictures[key].decided_landmarks

    def has_gaps(self, key: int) -> bool:
        """Return whether an example has a landmark that is empty in this image."""
        return not self.taught <= self.project.pictures[key].slots.keys()

    def is_outdated(self, key: int) -> bool:
        if not self.can_predict(key):
            return False
        return self.has_gaps(key) or self.project.pictures[key].predicted_from != self.basis(key)

    def predict(self, key: int, cache: ProjectCache, predictor: LandmarkPredictor) -> Predicted:
        target = _source(self.project.pictures[key], cache)
        prediction = predictor.predict(
            self._for(key, cache), target, self._placed_xy(key), self._missing(key)
        )
        return Predicted(key, target.digest, self.project.template.ids, prediction, self.basis(key))

    def repair(self, key: int, cache: ProjectCache, predictor: LandmarkPredictor) -> Predicted:
        """Move an image's predictions quickly, to agree with what the user has placed in it."""
        target = _source(self.project.pictures[key], cache)
        current = self.project.landmark_xy(key)
        examples = self._for(key, cache)
        prediction = predictor.repair(examples, target, self._placed_xy(key), current, self._missing(key))
        return Predicted(key, target.digest, self.project.template.ids, prediction, None)

    def _for(self, target: int, cache: ProjectCache) -> list[Example]:
        examples = []
        for key in self.keys:
            if key != target:
                source = _source(self.project.pictures[key], cache)
                examples.append(Example(source, self._placed_xy(key), self._in_state(key, SlotState.HIDDEN)))
        return examples

    def _placed_xy(self, key: int) -> Array:
        xy = self.project.landmark_xy(key)
        xy[self._in_state(key, SlotState.PREDICTED)] = np.nan
        return xy

    def _missing(self, key: int) -> Array:
        return self._in_state(key, SlotState.MISSING)

    def _in_state(self, key: int, state: SlotState) -> Array:
        return np.array([slot.state is state for slot in self.project.slots(key)], bool)


@lru_cache(maxsize=MAX_IMAGES)
def _joined_digest(examples: str, decisions: str) -> str:
    return hashlib.sha256((examples + decisions).encode()).hexdigest()[:16]


def _example_images(project: Project, unreadable: Collection[int]) -> list[int]:
    """Choose the images with the most placed landmarks, and among equals the first and the last ones."""
    keys = []
    for key, picture in project.pictures.items():
        if picture.placed_landmarks and not picture.blank and key not in unreadable:
            keys.append(key)
    if len(keys) <= MOST_EXAMPLES:
        return keys

    def rank(place: int) -> tuple[int, int]:
        from_nearer_end = min(place, len(keys) - 1 - place)
        return -len(project.pictures[keys[place]].decided_landmarks), from_nearer_end

    chosen = sorted(range(len(keys)), key=rank)[:MOST_EXAMPLES]
    return [keys[place] for place in sorted(chosen)]


def _source(picture: Picture, cache: ProjectCache) -> ImageSource:
    return ImageSource(picture.pixels_digest, picture.size, partial(cache.image, picture, keep=False))
