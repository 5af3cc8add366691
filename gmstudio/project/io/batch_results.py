"""The folder that a batch writes (docs/batch.md), and its results as one project to review."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.core.files import write_atomically
from gmstudio.formats.json_text import Record, checked, encode_json, read_record
from gmstudio.project.document.pairing import Pairing
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import INDEPENDENT, Settings
from gmstudio.project.io.project_file import PROJECT_SUFFIX, decode_outcome, encode_outcome, load_project

BATCH_SUFFIX = ".gmbatch"
_VERSION = 1


class PairResult(NamedTuple):
    images: tuple[str, str]  # relative to the batch's folder
    points: tuple[str, str]  # digests of all that each image's points were made from
    method: str  # a digest of the settings
    sizes: tuple[int, int]
    pairing: Pairing
    notices: str
    sources: tuple[str, str]  # as ``points``, but before a guided preset detected the pair's own
    preset: str


class Manifest(NamedTuple):
    method: dict[str, Any]  # all that decides a result, by name
    images: list[str]
    pairs: int


class BatchFolder:
    def __init__(self, path: Path) -> None:
        self.path = path = path.resolve()
        self.manifest = path / f"results{BATCH_SUFFIX}"
        self.summary, self.matches = path / "summary.csv", path / "matches"
        self.review = path / f"review{PROJECT_SUFFIX}"
        self.work = work = path / "work"
        self.settings = work / f"settings{PROJECT_SUFFIX}"
        self.records, self.points, self.descriptors = work / "pairs", work / "points", work / "descriptors"

    def relative(self, image: Path) -> str:
        try:
            return Path(os.path.relpath(image.parent.resolve() / image.name, self.path)).as_posix()
        except ValueError:  # on another drive
            return image.as_posix()

    def table(self, name: str) -> Path:
        return self.matches / f"{name}.csv"

    def record(self, name: str) -> Path:
        return self.records / f"{name}.json"

    def points_file(self, key: str) -> Path:
        return self.points / f"{key}{PROJECT_SUFFIX}"

    def picture(self, key: str) -> Picture:
        if 0 not in (pictures := load_project(self.points_file(key)).pictures):
            raise InputError(f"{self.points_file(key)}: it holds no image")
        return pictures[0]

    def write_manifest(self, manifest: Manifest) -> None:
        _write(self.manifest, "batch", manifest._asdict())

    def read_manifest(self) -> Manifest:
        record = read_record(self.manifest, "batch", _VERSION)
        try:
            images = [checked(name, str, "images") for name in record.get("images", list)]
            return Manifest(record.get("method", dict), images, record.get("pairs", int))
        except InputError as error:
            raise InputError(f"{self.manifest}: {error}") from None

    def names(self) -> list[str]:
        """Of the pairs that have a result."""
        return sorted(file.stem for file in self.records.glob("*.json"))

    def write_result(self, name: str, result: PairResult) -> None:
        links = sorted(result.pairing.suggestions.items())
        fields = {key: value for key, value in result._asdict().items() if key != "pairing"} | {
            "outcome": encode_outcome(result.pairing.outcome),
            "reliable": result.pairing.reliable,
            "a": [link[0] for link, _ in links],
            "b": [link[1] for link, _ in links],
            "confidence": [confidence for _, confidence in links],
        }
        _write(self.record(name), "result", fields)

    def read_result(self, name: str) -> PairResult | None:
        """None if there is none, or only a damaged one."""
        try:
            return _decode_result(read_record(self.record(name), "result", _VERSION))
        except InputError:
            return None


def _write(path: Path, kind: str, fields: dict[str, Any]) -> None:
    write_atomically(path, encode_json({"format": f"gmstudio-{kind}", "version": _VERSION} | fields))


def _decode_result(record: Record) -> PairResult:
    count = len(record.get("a", list))
    a, b = record.values("a", int, count), record.values("b", int, count)
    suggestions = dict(zip(zip(a, b, strict=True), record.values("confidence", float, count), strict=True))
    outcome = decode_outcome(record.record("outcome"))
    images, points = record.values("images", str, 2), record.values("points", str, 2)
    if outcome is None or min(len(set(a)), len(set(b))) < count or not all(map(str.isalnum, points)):
        raise InputError("not a result")
    pairing = Pairing(suggestions=suggestions, outcome=outcome, reliable=record.get("reliable", bool, None))
    method, sizes = record.get("method", str), record.values("sizes", int, 2)
    sources = record.values("sources", str, 2) if "sources" in record.fields else points
    return PairResult(
        images,
        points,
        method,
        sizes,
        pairing,
        record.get("notices", str),
        sources,
        record.get("preset", str, ""),
    )


class OpenedBatch(NamedTuple):
    project: Project
    path: Path | None  # where the review is saved
    notice: str


def is_batch(path: Path) -> bool:
    """Whether this is a batch's folder, or the file that stands for it."""
    return os.path.isfile(path / f"results{BATCH_SUFFIX}") or path.suffix.lower() == BATCH_SUFFIX


def open_batch(path: Path) -> OpenedBatch:
    """The saved review, unless results have come since; or else the results so far."""
    folder = BatchFolder(path if path.is_dir() else path.parent)
    manifest, reviewed = folder.read_manifest(), folder.review.exists()
    if reviewed and _changed(folder.review) >= _changed(folder.records):
        project, notice = load_project(folder.review), "This is your review of the batch."
        if not project.set_result and len(project.pairings) < (count := len(folder.names())):  # begun early
            notice += (
                f" It has {len(project.pairings):,} of the {count:,} results; rename it to see them all."
            )
        return OpenedBatch(project, folder.review, notice)
    project, count = _assemble(folder, manifest.images, load_project(folder.settings).settings)
    if not count:
        raise InputError(f"{path}: the batch has no results yet; {folder.summary.name} names any failures")
    notice = f"{count:,} of the batch's {manifest.pairs:,} pairs have results."
    notice += " Ctrl+PgDown shows the next pair, and Shift+M matches the one on show again." * (count > 1)
    if reviewed:
        notice += f" They are newer than your {folder.review.name}, which stays as it is."
    return OpenedBatch(project, None if reviewed else folder.review, notice)


def _changed(path: Path) -> float:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return -math.inf


def _assemble(folder: BatchFolder, images: list[str], settings: Settings) -> tuple[Project, int]:
    """A picture per image and version of its points, in the batch's order; and how many results it has."""
    place = {image: n for n, image in enumerate(images)}
    results = [r for r in map(folder.read_result, folder.names()) if r and place.keys() >= set(r.images)]
    results.sort(key=lambda result: [place[image] for image in result.images])
    pictures: dict[tuple[int, str, bool], Picture] = {}
    found = []
    for result in results:
        twice = result.images[0] == result.images[1]  # an image that is matched with itself shows twice
        a, b = ((place[result.images[n]], result.points[n], twice and n == 1) for n in range(2))
        try:
            for end in {a, b} - pictures.keys():
                file = Path(os.path.normpath(folder.path / images[end[0]]))
                pictures[end] = replace(folder.picture(end[1]), path=file)
        except InputError:  # the next run makes these points again
            continue
        ids_a, ids_b = pictures[a].points.id_set, pictures[b].points.id_set
        if all(left in ids_a and right in ids_b for left, right in result.pairing.suggestions):
            found.append((a, b, result.pairing))
    keys = {end: key for key, end in enumerate(sorted(pictures))}
    pairings: dict[tuple[int, int], Pairing] = {}
    for a, b, pairing in found:
        if (keys[b], keys[a]) not in pairings:
            pairings[keys[a], keys[b]] = pairing
    settings = replace(settings, set_solver=INDEPENDENT)
    project = Project({key: pictures[end] for end, key in keys.items()}, pairings, settings)
    if pairings and settings.sets.pairs == "reference":
        project = replace(project, chosen_reference=next(iter(pairings))[0])
    return project, len(found)
