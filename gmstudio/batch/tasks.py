"""What a worker does: find an image's points, or match a pair. Nothing is kept in memory between tasks."""

import functools
import hashlib
import io
import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import read_bytes, write_atomically
from gmstudio.core.log import log_unexpected
from gmstudio.core.version import __version__
from gmstudio.models.presets import find_preset
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import AUTOMATIC, Settings
from gmstudio.project.edits.detect import detect_points
from gmstudio.project.edits.images import with_channel_and_page
from gmstudio.project.edits.marks import load_points
from gmstudio.project.io.batch_results import BatchFolder, PairResult
from gmstudio.project.io.export_points import export_matches
from gmstudio.project.io.project_file import save_project
from gmstudio.project.solve.choosing import Step, prepare_images
from gmstudio.project.solve.pair import prepare, preset_of
from gmstudio.solvers import plugins
from gmstudio.solvers.driver import collect
from gmstudio.solvers.registry import BUILT_IN
from gmstudio.vision.network.weights import WeightsMissing

_PAIR = (0, 1)


@dataclass(frozen=True)
class Job:
    """What all tasks of a batch share."""

    folder: BatchFolder
    settings: Settings
    plugins: tuple[tuple[Path, str], ...] = ()  # with their digests
    channel: int | None = None  # from 0, of the images that have several
    page: int | None = None  # likewise

    def choice(self) -> dict[str, int]:
        """The channel and the page as the options count them, as far as they differ from the default."""
        indices = {"channel": self.channel, "page": self.page or None}
        return {name: index + 1 for name, index in indices.items() if index is not None}

    def method(self) -> dict[str, Any]:
        """All that decides a result besides the images, by the names that options have."""
        settings = self.settings
        models = {"model": settings.preset}
        if settings.preset == AUTOMATIC:
            models = {name: name for name in ("photo", "landmarks", "multimodal", "semantic")}
        groups = {
            "solver": settings.solver_parameters(),
            **{group: settings.model_parameters(name) for group, name in models.items()},
            "graph": settings.graph,
            "detector": settings.detector,
        }
        method = {"version": __version__, "preset": settings.preset, "solver": settings.solver}
        method |= {f"plugin {path.name}": digest[:12] for path, digest in self.plugins}
        values = {f"{group}.{k}": v for group, params in groups.items() for k, v in params.values().items()}
        return method | self.choice() | settings.run.values() | values


class Failure(NamedTuple):
    cause: str


class Found(NamedTuple):
    key: str  # of the points in the batch's folder
    notices: list[str]


class Matched(NamedTuple):
    result: PairResult
    table: bytes


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()


def attempt(task: Callable[..., Any], job: Job, *arguments: Any) -> Any:
    """The task's result, or a Failure."""
    try:
        cv2.setNumThreads(1)
        if job.settings.solver not in BUILT_IN:
            _load_solvers(job.plugins)
        return task(job, *arguments)
    except InputError as error:
        return Failure(" ".join(str(error).splitlines()))
    except MemoryError:
        return Failure("out of memory; use fewer workers, fewer points or a sparser graph")
    except Exception as error:
        log = log_unexpected(error)
        cause = " ".join(f"unexpected {type(error).__name__}: {error}".split())
        return Failure(cause + (f" (see {log})" if log else ""))


@functools.cache
def _load_solvers(files: tuple[tuple[Path, str], ...]) -> None:
    plugins.load_installed()
    for file, digest in files:
        if file_digest(file) != digest:
            raise InputError(f"{file}: the file has changed since the batch began")
        plugins.load_file(file)


class _SharedWorkspace(ProjectCache):
    """Keeps descriptors in the batch's folder, for all workers and later runs."""

    def __init__(self, folder: BatchFolder) -> None:
        super().__init__()
        self._folder = folder

    def _descriptors(self, picture: Picture, kind: str, upright: bool) -> tuple[Array, Array]:
        points = hashlib.sha256(np.column_stack(picture.points.detections).tobytes()).hexdigest()
        file = (
            self._folder.descriptors
            / f"{digest_of([__version__, picture.pixels_digest, points, kind, upright])}.npz"
        )
        try:
            with file.open("rb") as stream, np.load(stream) as saved:
                return saved["descriptors"], saved["angles"]
        except Exception:  # missing, or damaged in any of the ways that a zip file can be
            descriptors, angles = super()._descriptors(picture, kind, upright)
        np.savez(data := io.BytesIO(), descriptors=descriptors, angles=angles)
        write_atomically(file, data.getvalue())
        return descriptors, angles


def find_points(job: Job, image: Path, table: Path | None) -> Found:
    """Detect or read an image's points and describe them, unless the batch's folder has that already."""
    settings, cache, notices = job.settings, _SharedWorkspace(job.folder), list[str]()
    digest = file_digest(image)
    # A table may hold the points of several images, by name.
    source = [image.name, file_digest(table)] if table else settings.detector.values()
    per_pair = not table and settings.preset != AUTOMATIC and find_preset(settings.preset).guide is not None
    key = digest_of([__version__, digest, "per pair" if per_pair else source, *job.choice().items()])
    try:
        picture = replace(job.folder.picture(key), path=image)
    except InputError:
        picture = cache.open_picture(image)
        if picture.digest != digest:
            raise InputError(f"{image}: the file changed while it was read") from None
        if job.choice():
            picture = with_channel_and_page(picture, job.channel, job.page)
        project = Project({0: picture}, settings=settings)
        if table:
            project = load_points(project, 0, table, notices.append)
        elif not per_pair:
            project = detect_points(project, cache, 0)
        save_project(project, job.folder.points_file(key))
        picture = project.pictures[0]
    preset = preset_of(Project({0: picture}, settings=settings), [0])
    cache.keypoints(picture, preset.own_descriptor or settings.detector.descriptor, preset.descriptors)
    return Found(key, notices)


def match_pair(job: Job, images: tuple[Path, Path], keys: tuple[str, str]) -> Matched:
    """The result is returned and not written, so that only the run that holds the folder changes results."""
    folder, settings = job.folder, job.settings
    if settings.solver == "auto":  # its iterates are the same
        settings = settings.with_values("photo", {"solver.threads": 1})
    pictures = {side: replace(folder.picture(keys[side]), path=images[side]) for side in _PAIR}
    cache, steps = _SharedWorkspace(folder), list[Step]()
    project = Project(pictures, settings=settings)
    if settings.preset == AUTOMATIC or preset_of(project, _PAIR).guide:
        project = prepare_images(project, cache, _PAIR, steps.append)
    troubles = [f"semantic was not tried. {step}" for step in steps if isinstance(step, WeightsMissing)]
    own_keys = [
        keys[side] if project.pictures[side] == pictures[side] else _save_points(job, project, side, keys)
        for side in _PAIR
    ]
    pictures = dict(project.pictures)
    task = prepare(project, cache, _PAIR)
    project = task.conclude(collect(task.problem, task.solve(settings.run.time_limit or None))).project
    with tempfile.TemporaryDirectory(dir=folder.work, prefix=".", suffix=".tmp") as scratch:
        export_matches(project, _PAIR, file := Path(scratch, "matches.csv"))
        table = file.read_bytes()
    empty = [
        f"{picture.path.name} has no points." for picture in pictures.values() if not len(picture.points)
    ]
    result = PairResult(
        (folder.relative(images[0]), folder.relative(images[1])),
        (own_keys[0], own_keys[1]),
        digest_of(job.method()),
        (len(pictures[0].points), len(pictures[1].points)),
        project.stored(_PAIR),
        " ".join([*(empty or task.notices), *troubles]),
        keys,
        project.preset_for(_PAIR),
    )
    return Matched(result, table)


def _save_points(job: Job, project: Project, side: int, sources: tuple[str, str]) -> str:
    """Keep points that were made for one pair, and return their key."""
    picture = project.pictures[side]
    key = digest_of([sources, side, picture.preset, picture.points.ids.tolist(), picture.points.xy.tolist()])
    save_project(Project({0: picture}, settings=job.settings), job.folder.points_file(key))
    return key
