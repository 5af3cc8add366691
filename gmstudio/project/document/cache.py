"""What can be recomputed from a project and is worth keeping: pixels, graphs and descriptors."""

import hashlib
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_bytes
from gmstudio.core.limits import require_images
from gmstudio.core.memory import require_memory
from gmstudio.formats.problems import read_problem_file
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.project.document.picture import Picture, ProblemFile
from gmstudio.project.document.points import Points
from gmstudio.vision.descriptors import describe, shape_context
from gmstudio.vision.detectors import Detections
from gmstudio.vision.graphs import Graph, GraphParameters, build_graph, tidy_edges
from gmstudio.vision.image import Image, load_image
from gmstudio.vision.image_header import read_coarse, read_header
from gmstudio.vision.image_pair import ImagePair
from gmstudio.vision.keypoints import Keypoints
from gmstudio.vision.network.feature_grid import describe_points

T = TypeVar("T")
_BLANK_GREY = 58


class _Recent:
    """The values used last, for any thread."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], T], keep: bool = True) -> T:
        value = self._values.get(key)
        if value is None:
            value = make()
        if not keep:
            return value
        with self._lock:
            self._values[key] = value
            self._values.move_to_end(key)
            if len(self._values) > self._capacity:
                self._values.popitem(last=False)
        return value


class ProjectCache:
    def __init__(self) -> None:
        self._images, self._graphs, self._described = _Recent(4), _Recent(256), _Recent(256)
        self._alignments, self._memos = _Recent(64), _Recent(4)

    def open_picture(self, path: PathLike) -> Picture:
        image = load_image(path)
        picture = Picture(Path(os.path.abspath(path)), image.size, image.digest)
        self._images.get((picture.path, picture.digest), lambda: image)
        return picture

    def open_pictures(self, paths: Sequence[PathLike]) -> list[Picture]:
        """The first two are decoded, since they will be shown; the others when their pixels are needed."""
        require_images(len(paths), "the set")
        return [self.open_picture(path) for path in paths[:2]] + [
            Picture(Path(os.path.abspath(path)), *read_header(path)) for path in paths[2:]
        ]

    def coarse_pixels(self, picture: Picture, factor: float) -> Array:
        """The image at ``factor`` times its size or more. It pushes no other image out of the cache."""
        pixels = None if picture.blank else read_coarse(picture.path, picture.digest, factor)
        return self.image(picture, keep=False).pixels if pixels is None else pixels

    def image(self, picture: Picture, keep: bool = True) -> Image:
        def load() -> Image:
            if picture.blank:
                require_memory(picture.size[0] * picture.size[1], f"{picture.path}: the blank image")
                return Image(np.full(picture.size[::-1], _BLANK_GREY, np.uint8), picture.digest)
            image = load_image(picture.path)
            if image.digest != picture.digest:
                raise InputError(f"{picture.path}: the file has changed since its points were made")
            return image

        return self._images.get((picture.path, picture.digest), load, keep)

    def open_problem(self, path: Path) -> ProblemFile:
        return ProblemFile(Path(os.path.abspath(path)), hashlib.sha256(read_bytes(path)).hexdigest())

    def problem(self, source: ProblemFile) -> Problem | MultiProblem:
        def load() -> Problem | MultiProblem:
            if self.open_problem(source.path) != source:
                raise InputError(
                    f"{source.path}: the file has changed since this project was made; open it anew"
                )
            return read_problem_file(source.path)

        return self._images.get(source, load)

    def forget_images(self) -> None:
        """Read the files again, so that a missing or changed one is noticed."""
        self._images = _Recent(4)

    def graph(self, points: Points, params: GraphParameters) -> Graph:
        """The graph over rows, with the user's added and removed edges."""

        def build() -> tuple[Points, Graph]:  # holding the points keeps their id() from being reused
            added, removed = (
                points.rows(list(edges)).reshape(-1, 2)
                for edges in (points.added_edges, points.removed_edges)
            )
            edges, notice = build_graph(points.xy, params, added if points.own_graph else None)
            if len(added) or len(removed):
                edges = tidy_edges(np.concatenate([edges, added]))
                edges = edges[~np.isin(edges @ (len(points), 1), removed @ (len(points), 1))]
            return points, Graph(edges, notice)

        return self._graphs.get((id(points), params), build)[1]

    def memo(self, a: Picture, b: Picture, options: Hashable) -> dict[Hashable, Any]:
        """A model's notes on two sets of points, for as long as neither changes."""
        key = id(a.points), id(b.points), a.digest, b.digest, options
        return self._memos.get(key, lambda: {"holding": (a.points, b.points)})  # so that no id is reused

    def image_pair(self, a: Picture, b: Picture) -> ImagePair:
        memo: dict[Hashable, Any] = self._alignments.get((a.digest, b.digest), dict)
        return ImagePair(partial(self.image, a), partial(self.image, b), memo)

    def keypoints(self, picture: Picture, descriptor: str, frames: str | None) -> Keypoints:
        """Points for a model that wants its descriptors "oriented", "upright" or not at all."""
        points = picture.points
        angle = None if np.isnan(points.angle).any() else points.angle
        if (
            frames is None
            or descriptor == "none"
            or (picture.blank and descriptor != "shape-context")
            or not len(points)
        ):
            return Keypoints(points.xy, angle)
        if descriptor == "shape-context":
            return Keypoints(points.xy, angle, shape_context(points.xy))
        if descriptor == "dinov2":
            key = picture.digest, descriptor, points.xy.tobytes()
            features = self._described.get(key, lambda: describe_points(self.image(picture), points.xy))
            return Keypoints(points.xy, angle, features)
        descriptors, turned = self._descriptors(picture, descriptor, frames == "upright")
        size = None if np.isnan(points.size).any() else points.size
        return Keypoints(points.xy, turned if frames == "oriented" else angle, descriptors, _size=size)

    def _descriptors(self, picture: Picture, kind: str, upright: bool) -> tuple[Array, Array]:
        """Describe only the points that are new or have moved."""
        points = picture.points
        known: dict[bytes, tuple[Array, float]] = self._described.get((picture.digest, kind, upright), dict)
        keys = [row.tobytes() for row in np.column_stack(points.detections)]
        new = [n for n, key in enumerate(keys) if key not in known]
        if new:
            subset = Detections(*(values[new] for values in points.detections))
            rows, angles = describe(self.image(picture), subset, kind, upright, among=len(points))
            known.update(zip((keys[n] for n in new), zip(rows, angles.tolist(), strict=True), strict=True))
        return np.array([known[key][0] for key in keys]), np.array([known[key][1] for key in keys])
