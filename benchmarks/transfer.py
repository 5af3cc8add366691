"""Landmarks carried from one example onto other specimens, and pairs of ducks with their points given."""

import sys
from pathlib import Path

import numpy as np

import gmstudio as gm
from benchmarks.data import DATA, labelled_points
from benchmarks.report import heading, row
from gmstudio.core.arrays import Array
from gmstudio.models.transfer import transfer
from gmstudio.project.analysis.accuracy import label_truth
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import Settings
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.edits.marks import load_points
from gmstudio.project.solve.choosing import prepare_images
from gmstudio.project.solve.pair import prepare
from gmstudio.solvers.driver import collect
from gmstudio.vision.guide import NO_ANCHORS
from gmstudio.vision.image import load_image

Specimen = tuple[Path, Array]
_TARGETS = slice(5, 20)
_UNSEEN_EXAMPLE = 4  # no constant was chosen with it


def wings() -> list[Specimen]:
    """In a tpsDig file, y runs up from the bottom."""
    found = []
    for record in (DATA / "wings" / "wings.tps").read_text().split("LM=")[1:]:
        count, *lines = record.splitlines()
        image = DATA / "wings" / lines[int(count)].removeprefix("IMAGE=")
        xy = np.loadtxt(lines[: int(count)])
        found.append((image, np.column_stack([xy[:, 0], load_image(image).size[1] - xy[:, 1]])))
    return found


def specimens(folder: str) -> list[Specimen]:
    return [(image, labelled_points(image)) for image in sorted((DATA / folder).glob("*.jpg"))]


def _carry(example: Specimen, targets: list[Specimen], share: float, pixels: float) -> list[str]:
    """The share of the landmarks within the tolerance, and of the misses in the least confident quarter."""
    cache = ProjectCache()
    missed, confidence = [], []
    for image, truth in targets:
        pair = cache.image_pair(cache.open_picture(example[0]), cache.open_picture(image))
        result = transfer(pair, example[1], example[1], NO_ANCHORS)
        tolerance = pixels + share * np.ptp(truth, axis=0).max()
        missed += (np.linalg.norm(result.xy - truth, axis=1) > tolerance).tolist()
        confidence += (result.confidence * result.found).tolist()
    doubtful = np.array(missed)[np.argsort(confidence, kind="stable")[: len(missed) // 4]]
    return [f"{1 - np.mean(missed):.1%}", f"{doubtful.sum()} of {sum(missed)}"]


def from_one_example() -> None:
    heading("Set", "First example", "Misses in the doubtful quarter", "Fifth example", "Misses there")
    for title, images, share, pixels in (
        ("Ducks, within 10% of the extent", specimens("willow/duck"), 0.1, 0),
        ("Mouse, within 10%", specimens("mouse"), 0.1, 0),
        ("Shells, within 2%", specimens("shells"), 0.02, 0),
        ("Wings, within 5 px", wings(), 0, 5),
    ):
        columns = [_carry(images[n], images[_TARGETS], share, pixels) for n in (0, _UNSEEN_EXAMPLE)]
        row(title, *columns[0], *columns[1])


def with_known_landmarks() -> None:
    (first, landmarks), *others = wings()
    rng = np.random.default_rng(0)
    errors = []
    for image, truth in others * 4:
        known = {int(n): truth[n] for n in rng.choice(len(truth), 3, replace=False)}
        xy = gm.transfer_points(first, landmarks, image, known=known)
        errors += np.delete(np.linalg.norm(xy - truth, axis=1), list(known)).tolist()
    heading("Wings with 3 known landmarks", "Others within 5 px", "Median error")
    row("4 random draws per wing", f"{np.mean(np.less(errors, 5)):.1%}", f"{np.median(errors):.1f} px")


def _share_right(cache: ProjectCache, images: tuple[Path, Path], preset: str) -> float:
    project = add_pictures(Project(settings=Settings(preset=preset)), [*map(cache.open_picture, images)])
    for key, image in enumerate(images):
        project = load_points(project, key, image.with_suffix(".csv"))
    task = prepare(prepare_images(project, cache, (0, 1), lambda step: None), cache, (0, 1))
    truth = label_truth(project, (0, 1))
    return len(truth.intersection(task.links(collect(task.problem, task.solve()).labeling))) / len(truth)


def given_points() -> None:
    ducks = [image for image, _ in specimens("willow/duck")]
    pairs = [(a, b) for n, a in enumerate(ducks) for b in ducks[n + 1 :]]
    cache = ProjectCache()
    heading("Ducks with their points", "Pairs", "Right")
    for preset in ("landmarks", "automatic"):
        row(f"`{preset}`", len(pairs), f"{np.mean([_share_right(cache, p, preset) for p in pairs]):.1%}")


if __name__ == "__main__":
    parts = {"one": from_one_example, "known": with_known_landmarks, "given": given_points}
    for part in sys.argv[1:] or parts:
        parts[part]()
