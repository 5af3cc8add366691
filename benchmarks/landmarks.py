"""Landmarks predicted from several examples, and a scripted annotator who goes through a folder with them."""

import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.report import heading, peak_megabytes, row
from benchmarks.transfer import Specimen, specimens, wings
from gmstudio.core.arrays import Array
from gmstudio.models.prediction.arguments import image_source
from gmstudio.models.prediction.predictor import Example, ImageSource, LandmarkPredictor
from gmstudio.vision.image import Image, load_image, rescale_points

_MOST_EXAMPLES = 40
_STRETCH = 5  # images whose corrections are averaged
_LARGE_SIZE = 4000, 3000


class Folder(NamedTuple):
    """Images with their true landmarks. The tolerance is ``pixels`` plus a ``share`` of the extent."""

    title: str
    specimens: list[Specimen]
    share: float
    pixels: float

    def example(self, number: int) -> Example:
        path, xy = self.specimens[number]
        return Example(image_source(path, path.name), xy, np.zeros(len(xy), bool))

    def errors(self, xy: Array, truth: Array) -> Array:
        """Return each landmark's error in tolerances."""
        return np.linalg.norm(xy - truth, axis=1) / (self.pixels + self.share * np.ptp(truth, axis=0).max())


def iter_folders() -> Iterator[Folder]:
    yield Folder("Ducks, within 10% of the extent", specimens("willow/duck"), 0.1, 0)
    yield Folder("Mouse, within 10%", specimens("mouse"), 0.1, 0)
    yield Folder("Shells, within 2%", specimens("shells"), 0.02, 0)
    yield Folder("Wings, within 5 px", wings(), 0, 5)


def _score(folder: Folder, examples: Sequence[Example], targets: range) -> tuple[str, str]:
    """Return the share of landmarks within the tolerance, and the misses in the least confident quarter."""
    predictor = LandmarkPredictor()
    missed = []
    confidence = []
    for target in map(folder.example, targets):
        prediction = predictor.predict(examples, target.image)
        missed += (folder.errors(prediction.xy, target.xy) > 1).tolist()
        confidence += prediction.confidence.tolist()
    doubtful = np.array(missed)[np.argsort(confidence, kind="stable")[: len(missed) // 4]]
    return f"{1 - np.mean(missed):.1%}", f"{doubtful.sum()} of {sum(missed)}"


def accuracy() -> None:
    heading("Set", "From the first image", "From the first five", "Misses in the least confident quarter")
    for folder in iter_folders():
        examples = [folder.example(number) for number in range(5)]
        from_one, _ = _score(folder, examples[:1], range(5, 20))
        row(folder.title, from_one, *_score(folder, examples, range(5, 20)))


def other_examples() -> None:
    """Take images 16 to 20 as examples, and the fifteen before them as targets."""
    heading("Set", "From images 16 to 20", "Misses in the least confident quarter")
    for folder in iter_folders():
        examples = [folder.example(number) for number in range(15, 20)]
        row(folder.title, *_score(folder, examples, range(15)))


def bad_example() -> None:
    """Exchange two labels in the first of five examples, and move a third landmark far off."""
    heading("Set", "From five, of which the first is bad")
    for folder in iter_folders():
        first, *others = (folder.example(number) for number in range(5))
        xy = first.xy.copy()
        xy[[0, 1]] = xy[[1, 0]]
        xy[2] = np.multiply(first.image.size, 0.9)
        share, _ = _score(folder, [Example(first.image, xy, first.hidden), *others], range(5, 20))
        row(folder.title, share)


def _correct(folder: Folder, predictor: LandmarkPredictor, examples: list[Example], truth: Example) -> Array:
    """Correct the worst landmark until none is beyond the tolerance.

    Return the (2,) counts of the first prediction's misses and of the corrections, and add the image to the
    examples as it is confirmed: with the predictions that were good enough, and not with the truth.
    """
    recent = examples[-_MOST_EXAMPLES:]
    xy = predictor.predict(recent, truth.image).xy
    misses = (folder.errors(xy, truth.xy) > 1).sum()
    known = np.full_like(xy, np.nan)
    while folder.errors(xy, truth.xy).max() > 1:
        worst = folder.errors(xy, truth.xy).argmax()
        known[worst] = truth.xy[worst]
        xy = predictor.repair(recent, truth.image, known, xy).xy
    examples.append(Example(truth.image, xy, truth.hidden))
    return np.array([misses, np.isfinite(known[:, 0]).sum()])


def annotator() -> None:
    """Mark the first image by hand, and correct and confirm each of the others. A correction is one click."""
    heading(
        "Set",
        f"Corrections per image, by {_STRETCH} images from the second",
        "Corrections (misses before repair)",
        "Clicks without the first image",
        "With it",
        "With it and a key per image",
    )
    for folder in iter_folders():
        predictor = LandmarkPredictor()
        examples = [folder.example(0)]
        images = len(folder.specimens)
        counts = [_correct(folder, predictor, examples, folder.example(n)) for n in range(1, images)]
        misses, corrections = np.transpose(counts)
        landmarks = len(examples[0].xy)
        clicks = landmarks + corrections.sum()
        stretches = np.split(corrections, range(_STRETCH, len(corrections), _STRETCH))
        row(
            folder.title,
            ", ".join(f"{stretch.mean():.1f}" for stretch in stretches),
            f"{corrections.sum()} ({misses.sum()})",
            f"{corrections.mean() / landmarks:.1%}",
            f"{clicks} of {images * landmarks}, {clicks / (images * landmarks):.1%}",
            f"{(clicks + images) / (images * landmarks):.1%}",
        )


def _enlarged(specimen: Specimen) -> Example:
    """Return a specimen at 12 megapixels, with fresh noise so that no features of it are on disk."""
    path, xy = specimen
    small = load_image(path)
    pixels = small.pixels ^ np.random.default_rng().integers(2, size=small.pixels.shape, dtype=np.uint8)
    source = ImageSource(str(path), _LARGE_SIZE, partial(_resized, pixels))
    return Example(source, rescale_points(xy, np.divide(_LARGE_SIZE, small.size)), np.zeros(len(xy), bool))


def _resized(pixels: Array) -> Image:
    return Image(cv2.resize(pixels, _LARGE_SIZE, interpolation=cv2.INTER_CUBIC))


def speed() -> None:
    """Time wings that are enlarged to 12 megapixels."""
    *examples, target, other = map(_enlarged, wings())
    known = np.full_like(target.xy, np.nan)
    known[0] = target.xy[0]
    LandmarkPredictor().predict(examples[-1:], examples[-1].image)  # loads the weights and the kernels
    predictor = LandmarkPredictor()
    steps = {
        "Five new examples and a new image": partial(predictor.predict, examples[:5], other.image),
        "A further new image": partial(predictor.predict, examples[:5], target.image),
        "One more example, and an image seen before": partial(predictor.predict, examples[:6], other.image),
        "A further image seen before": partial(predictor.predict, examples[:6], target.image),
        "A repair": partial(predictor.repair, examples[:6], target.image, known, target.xy),
        "A repair with 18 examples, and nothing kept": partial(
            LandmarkPredictor().repair, examples, target.image, known, target.xy
        ),
    }
    heading("Work", "Time", "Peak memory so far")
    for title, step in steps.items():
        began = time.perf_counter()
        step()
        row(title, f"{time.perf_counter() - began:.2f} s", f"{peak_megabytes():.0f} MB")


if __name__ == "__main__":
    parts = {
        "accuracy": accuracy,
        "other": other_examples,
        "bad": bad_example,
        "annotator": annotator,
        "speed": speed,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
