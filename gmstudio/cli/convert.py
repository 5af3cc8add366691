"""``gmstudio convert``: a file of points into another format, or to and from a project."""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import is_same_file
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import YAxis
from gmstudio.formats.points.conversion import describe_reading, for_image, with_pixel_size
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.output import describe_losses, relative_path, written_folder
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.points.registry import output_format, read_with_format, write_annotations
from gmstudio.project.io.find_images import ImageFinder, require_image_count
from gmstudio.vision.image import load_image
from gmstudio.vision.image_facts import read_facts

_PROJECT_SUFFIX = ".gmstudio"


def run(args: argparse.Namespace) -> int:
    source = Path(args.input)
    target = Path(args.output)
    if is_same_file(source, target):
        raise InputError(f"{args.output}: this would overwrite the input; choose another name")
    reads_project = _is_project(source)
    writes_project = args.to is None and target.suffix.lower() == _PROJECT_SUFFIX
    if not (reads_project or writes_project):
        _convert_points(args, source, target)
        return 0
    from gmstudio.cli import convert_project  # on use, since projects take long to import

    if not reads_project:
        convert_project.write_project(args)
    elif writes_project:
        convert_project.copy_project(args)
    else:
        convert_project.write_points(args)
    return 0


def _is_project(path: Path) -> bool:
    is_named_so = path.suffix.lower() == _PROJECT_SUFFIX
    return is_named_so or (os.path.isfile(path) and Probe(path).gmstudio_kind == "project")


def _convert_points(args: argparse.Namespace, source: Path, target: Path) -> None:
    format = output_format(args.output, args.to)
    found, source_format = read_with_format(args.input)
    if format is source_format and not args.images:
        found = found.with_unmarked(format.name)
    if args.pixel_size:
        found = replace(
            found, images=tuple(with_pixel_size(image, args.pixel_size) for image in found.images)
        )
    image_files = _given_image_files(found, args.images) if args.images else _find_image_files(found, source)
    annotations = _with_image_files(found, image_files, source, target, format)
    files = write_annotations(args.output, annotations, format.name)
    remarks = [f"{args.input}: {text}" for text in describe_reading(annotations.images, source_format)]
    remarks += _iter_remarks(args.input, annotations, format)
    if files and files != [target]:
        remarks.append(f"wrote {_first_and_count(str(files[0]), len(files))}")
    for remark in remarks:
        print("gmstudio:", " ".join(remark.splitlines()), file=sys.stderr)


def _folder_of(source: Path) -> Path:
    return source if source.is_dir() else source.parent


def _given_image_files(annotations: Annotations, names: Sequence[str]) -> list[Path | None]:
    """Return the files of ``--images``, which go to the images of the input in their order."""
    require_image_count(len(annotations.images), names)
    for name in names:
        if read_facts(name) is None:
            load_image(name)  # raises the cause
    return [Path(os.path.abspath(name)) for name in names]


def _find_image_files(annotations: Annotations, source: Path) -> list[Path | None]:
    """Seek each image around ``source``: by its name, its specimen's name, or the name of ``source``."""
    finder = ImageFinder()
    folder = _folder_of(source)
    files = []
    for image in annotations.images:
        if image.name:
            files.append(finder.find(image.name, folder))
            continue
        file = finder.find(image.specimen, folder)
        if file is None and len(annotations.images) == 1:
            file = finder.namesake(source.stem, folder)
        files.append(file)
    return files


def _with_image_files(
    annotations: Annotations, files: Sequence[Path | None], source: Path, target: Path, format: Format
) -> Annotations:
    """Convert the points for their images' files, and name these as ``format`` needs it."""
    finder = ImageFinder()
    folder = written_folder(target, format)
    images = []
    for image, file in zip(annotations.images, files, strict=True):
        if file:
            image = for_image(image, read_facts(file) or image.facts)
            keeps_name = format.name in image.extras and finder.find(image.name, folder) == file
            if format.opens_images and not keeps_name:
                image = replace(image, name=relative_path(file, folder.resolve()))
            elif not image.name:
                image = replace(image, name=relative_path(file, _folder_of(source).resolve()))
        images.append(image)
    return replace(annotations, images=tuple(images))


def _iter_remarks(source: str, annotations: Annotations, format: Format) -> Iterator[str]:
    """Yield what the user should know of the input, and of what ``format`` loses."""
    images = annotations.images
    yield from annotations.notices
    if annotations.skipped:
        counts = ", ".join(f"{what}: {count:,}" for what, count in annotations.skipped.items())
        yield f"{source}: skipped {counts}"
    upward = [image for image in images if image.y_up]
    if upward and format.frame.y_axis is not YAxis.UP:
        yield (
            f"{source}: no height is known for {_name_images(upward)}, so y still runs up from the bottom. "
            "Put the images beside the file to have it turned."
        )
    unsized = [image for image in images if not image.size]
    if unsized and format.states_size:
        names = _name_images(unsized)
        yield f"{source}: width and height are left out for {names}, not found beside the file"
    far_points = _describe_far_points(images)
    if far_points:
        yield f"{source}: {far_points}"
    if not format.has_labels and _has_named_points(images):
        yield f"{source}: {format.title} has no labels, so the points are known by their rows alone"
    yield from describe_losses(annotations, format)
    lost = _count_contradicting(annotations) if format.one_point_per_track else 0
    if lost:
        yield f"{source}: skipped matches that would put two points of an image into one track: {lost:,}"


def _has_named_points(images: Sequence[MarkedImage]) -> bool:
    """Return whether some label says more than a point's number."""
    return any(label and not label.isdecimal() for image in images for label in image.labels)


def _describe_far_points(images: Sequence[MarkedImage]) -> str:
    """Return sentences on the points that lie far outside their image, or "" if there are none."""
    far = [(image, row) for image in images for row in _far_outside(image)]
    if not far:
        return ""
    image, row = far[0]
    point = repr(image.labels[row][:40]) if image.labels[row] else f"point {row + 1}"
    x, y = image.xy[row]
    size = " x ".join(map(str, image.size or ()))
    return (
        f"points far outside their image: {len(far):,}. The first is {point} at ({x:g}, {y:g}) in "
        f"{_name_images([image])} ({size}). They were written as they are."
    )


def _far_outside(image: MarkedImage) -> list[int]:
    """Return the rows of the points that lie more than half an image outside."""
    if image.size is None:
        return []
    from_centre = np.abs(image.xy + 0.5 - np.divide(image.size, 2))
    return np.flatnonzero((from_centre > image.size).any(axis=1)).tolist()


def _count_contradicting(annotations: Annotations) -> int:
    """Return how many links join points that end up in different tracks, or in none."""
    starts = np.cumsum([0, *(len(image.xy) for image in annotations.images)])
    ends = starts[annotations.links[:, ::2]] + annotations.links[:, 1::2]
    tracks = np.concatenate(track_numbers(annotations))
    track_a, track_b = tracks[ends].T
    return int(((track_a != track_b) | (track_a < 0)).sum())


def _name_images(images: list[MarkedImage]) -> str:
    return _first_and_count(images[0].name or "an unnamed image", len(images))


def _first_and_count(first: str, count: int) -> str:
    return first if count == 1 else f"{first} and {count - 1:,} more"
