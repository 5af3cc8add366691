"""The folder that a batch writes (docs/batch.md), and its results as one project to review."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.core.files import write_atomically
from gmstudio.formats.json_fields import decode
from gmstudio.formats.json_text import encode_json, read_gmstudio_file
from gmstudio.formats.points.output import relative_path
from gmstudio.project.document.pairing import Pair, Pairing
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import INDEPENDENT, Settings
from gmstudio.project.io.project_file import PROJECT_SUFFIX, encode_outcome, load_project

BATCH_SUFFIX = ".gmbatch"
_MANIFEST_NAME = f"results{BATCH_SUFFIX}"
_VERSION = 1


class PairResult(NamedTuple):
    """The matches of one pair, with the digests that tell whether they are still up to date."""

    images: tuple[str, str]  # relative to the batch's folder
    points: tuple[str, str]  # digests of all that each image's points were made from
    method: str  # a digest of the settings
    sizes: tuple[int, int]  # how many points each image has
    pairing: Pairing
    notices: str
    sources: tuple[str, str]  # as ``points``, but before a guided preset detected points for this pair
    preset: str


class Manifest(NamedTuple):
    """What a batch was asked to do."""

    method: dict[str, Any]  # all that decides a result, by name
    images: list[str]
    pairs: int


class BatchFolder:
    """The paths in a batch's folder, and reading and writing the files at them."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.manifest = self.path / _MANIFEST_NAME
        self.summary = self.path / "summary.csv"
        self.matches = self.path / "matches"
        self.review = self.path / f"review{PROJECT_SUFFIX}"
        self.work = self.path / "work"
        self.settings = self.work / f"settings{PROJECT_SUFFIX}"
        self.records = self.work / "pairs"
        self.points = self.work / "points"
        self.descriptors = self.work / "descriptors"

    def relative(self, image: Path) -> str:
        return relative_path(image, self.path)

    def table(self, name: str) -> Path:
        return self.matches / f"{name}.csv"

    def record(self, name: str) -> Path:
        return self.records / f"{name}.json"

    def points_file(self, key: str) -> Path:
        return self.points / f"{key}{PROJECT_SUFFIX}"

    def picture(self, key: str) -> Picture:
        """Return the image and its points that are kept under this digest."""
        file = self.points_file(key)
        pictures = load_project(file).pictures
        if 0 not in pictures:
            raise InputError(f"{file}: it holds no image")
        return pictures[0]

    def write_manifest(self, manifest: Manifest) -> None:
        _write(self.manifest, "batch", manifest._asdict())

    def read_manifest(self) -> Manifest:
        from gmstudio.project.io.schemas import SavedManifest  # on use, since it imports msgspec

        fields = read_gmstudio_file(self.manifest, "batch", _VERSION)
        try:
            saved = decode(fields, SavedManifest)
        except InputError as error:
            raise InputError(f"{self.manifest}: {error}") from None
        return Manifest(saved.method, saved.images, saved.pairs)

    def names(self) -> list[str]:
        """Return the names of the pairs that have a result."""
        return sorted(file.stem for file in self.records.glob("*.json"))

    def write_result(self, name: str, result: PairResult) -> None:
        suggestions = result.pairing.suggestions
        links = sorted(suggestions)
        fields = result._asdict()
        del fields["pairing"]
        fields["outcome"] = encode_outcome(result.pairing.outcome)
        fields["reliable"] = result.pairing.reliable
        fields["a"] = [a for a, _ in links]
        fields["b"] = [b for _, b in links]
        fields["confidence"] = [suggestions[link] for link in links]
        _write(self.record(name), "result", fields)

    def read_result(self, name: str) -> PairResult | None:
        """Return a pair's result, or None if it has none or only a damaged one."""
        try:
            return _decode_result(read_gmstudio_file(self.record(name), "result", _VERSION))
        except InputError:
            return None


def _write(path: Path, kind: str, fields: dict[str, Any]) -> None:
    header = {"format": f"gmstudio-{kind}", "version": _VERSION}
    write_atomically(path, encode_json(header | fields))


def _decode_result(fields: dict[str, Any]) -> PairResult:
    from gmstudio.project.io.schemas import SavedResult  # on use, since it imports msgspec

    saved = decode(fields, SavedResult)
    for ids in (saved.a, saved.b):
        if len(ids) != len(saved.confidence) or len(set(ids)) < len(ids):
            raise InputError("a and b must name a different point for each confidence")
    if not all(digest.isalnum() for digest in saved.points):  # they become the names of files
        raise InputError("points must hold two digests")
    links = zip(saved.a, saved.b, strict=True)
    suggestions = dict(zip(links, saved.confidence, strict=True))
    return PairResult(
        images=saved.images,
        points=saved.points,
        method=saved.method,
        sizes=saved.sizes,
        pairing=Pairing(suggestions=suggestions, outcome=saved.outcome.to_outcome(), reliable=saved.reliable),
        notices=saved.notices,
        sources=saved.sources or saved.points,
        preset=saved.preset,
    )


class OpenedBatch(NamedTuple):
    project: Project
    path: Path | None  # where the review is saved
    notice: str


def is_batch(path: Path) -> bool:
    """Return whether this is a batch's folder, or the file that stands for it."""
    return os.path.isfile(path / _MANIFEST_NAME) or path.suffix.lower() == BATCH_SUFFIX


def open_batch(path: Path) -> OpenedBatch:
    """Open the saved review of a batch or, if there is none or results have come since, its results."""
    folder = BatchFolder(path if path.is_dir() else path.parent)
    manifest = folder.read_manifest()
    has_review = folder.review.exists()
    if has_review and _modified(folder.review) >= _modified(folder.records):
        return _open_review(folder)

    settings = load_project(folder.settings).settings
    project, count = _assemble(folder, manifest.images, settings)
    if not count:
        raise InputError(f"{path}: the batch has no results yet; {folder.summary.name} names any failures")
    notice = f"{count:,} of the batch's {manifest.pairs:,} pairs have results."
    if count > 1:
        notice += " Ctrl+PgDown shows the next pair, and Shift+M matches the one on show again."
    if has_review:
        notice += f" They are newer than your {folder.review.name}, which stays as it is."
    return OpenedBatch(project, None if has_review else folder.review, notice)


def _open_review(folder: BatchFolder) -> OpenedBatch:
    project = load_project(folder.review)
    notice = "This is your review of the batch."
    if not project.set_result:
        count = len(folder.names())
        if len(project.pairings) < count:  # the review was begun before the batch had ended
            notice += (
                f" It has {len(project.pairings):,} of the {count:,} results; rename it to see them all."
            )
    return OpenedBatch(project, folder.review, notice)


def _modified(path: Path) -> float:
    """Return when a file or folder last changed, in nanoseconds."""
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return -math.inf


class _PictureKey(NamedTuple):
    """What makes a picture of the review: an image can appear with several versions of its points."""

    position: int  # of the image in the batch
    points: str  # the digest of its points
    is_second_copy: bool  # an image that is matched with itself appears twice


def _assemble(folder: BatchFolder, images: list[str], settings: Settings) -> tuple[Project, int]:
    """Return the results as one project with its images in the batch's order, and how many it holds."""
    positions = {image: n for n, image in enumerate(images)}
    pictures: dict[_PictureKey, Picture] = {}
    usable = []
    for result in _sorted_results(folder, positions):
        image_a, image_b = result.images
        a = _PictureKey(positions[image_a], result.points[0], False)
        b = _PictureKey(positions[image_b], result.points[1], image_a == image_b)
        try:
            for side in {a, b} - pictures.keys():
                file = Path(os.path.normpath(folder.path / images[side.position]))
                pictures[side] = replace(folder.picture(side.points), path=file)
        except InputError:  # the next run makes these points again
            continue
        if _has_all_points(result.pairing, pictures[a], pictures[b]):
            usable.append((a, b, result.pairing))

    ids = {side: n for n, side in enumerate(sorted(pictures))}
    pairings: dict[Pair, Pairing] = {}
    for a, b, pairing in usable:
        if (ids[b], ids[a]) not in pairings:
            pairings[ids[a], ids[b]] = pairing
    settings = replace(settings, set_solver=INDEPENDENT)
    project = Project({n: pictures[side] for side, n in ids.items()}, pairings, settings)
    if pairings and settings.sets.pairs == "reference":
        first_pair = next(iter(pairings))
        project = replace(project, chosen_reference=first_pair[0])
    return project, len(usable)


def _sorted_results(folder: BatchFolder, positions: dict[str, int]) -> list[PairResult]:
    """Return the readable results whose images have a position in the batch, in the order of these."""
    results = []
    for name in folder.names():
        result = folder.read_result(name)
        if result and all(image in positions for image in result.images):
            results.append(result)
    return sorted(results, key=lambda result: [positions[image] for image in result.images])


def _has_all_points(pairing: Pairing, picture_a: Picture, picture_b: Picture) -> bool:
    ids_a = picture_a.points.id_set
    ids_b = picture_b.points.id_set
    return all(a in ids_a and b in ids_b for a, b in pairing.suggestions)
