"""``gmstudio convert``: a file of points into another format."""

import argparse
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.points.image_size import size_beside
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.output import is_folder
from gmstudio.formats.points.registry import Format, output_format, read_annotations, write_annotations
from gmstudio.project.io.find_images import ImageFinder

_OPEN_THEIR_IMAGES = ("hugin", "tps", "labelme")  # by a path from the file's folder
_ONE_POINT_PER_TRACK = ("labelme", "coco", "tps", "csv", "napari")


def run(args: argparse.Namespace) -> int:
    source, target = Path(args.input), Path(args.output)
    format = output_format(args.output, args.to)
    found = read_annotations(args.input)
    if source.is_file() and os.path.isfile(target) and source.samefile(target):
        raise InputError(f"{args.output}: this would overwrite the input; choose another name")
    finder, folder = ImageFinder(), source if source.is_dir() else source.parent
    images = []
    for image in found.images:
        file = finder.find(image.name, folder)
        if not image.name and len(found.images) == 1:
            file = finder.namesake(source.stem, folder)
        if file:
            image = _completed(image, file, folder)
            if format.name in _OPEN_THEIR_IMAGES:
                inside = format.name == "labelme" and (is_folder(target))
                image = replace(image, name=_path_from(target if inside else target.parent, file))
        images.append(image)
    annotations = replace(found, images=tuple(images))
    files = write_annotations(args.output, annotations, format.name)
    for remark in (*_remarks(args.input, annotations, format), *_files(files, target)):
        print("gmstudio:", " ".join(remark.splitlines()), file=sys.stderr)
    return 0


def _completed(image: MarkedImage, file: Path, folder: Path) -> MarkedImage:
    """With the name and the size that the image's own file gives, where they were not known."""
    image = replace(image, name=image.name or _path_from(folder, file))
    size = image.size or size_beside(file, file.name)
    return image.with_size(size) if size else image


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.parent.resolve(), folder.resolve()), file.name).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def _remarks(source: str, annotations: Annotations, format: Format) -> Iterator[str]:
    images = annotations.images
    yield from annotations.notices
    if annotations.skipped:
        yield f"{source}: skipped {', '.join(f'{what}: {n:,}' for what, n in annotations.skipped.items())}"
    if (upward := [image for image in images if image.y_up]) and format.name != "tps":
        yield (
            f"{source}: no height is known for {_listed(upward)}, so y still runs up from the bottom. "
            "Put the images beside the file to have it turned."
        )
    if (unsized := [image for image in images if not image.size]) and format.name == "coco":
        yield f"{source}: width and height are left out for {_listed(unsized)}, not found beside the file"
    far = [(image, row) for image in images for row in _far_outside(image)]
    if far:
        image, row = far[0]
        first = repr(image.labels[row][:40]) if image.labels[row] else f"point {row + 1}"
        yield (
            f"{source}: points far outside their image: {len(far):,}. The first is {first} at "
            f"({image.xy[row, 0]:g}, {image.xy[row, 1]:g}) in {_listed([image])} "
            f"({' x '.join(map(str, image.size or ()))}). They were written as they are."
        )
    if format.name == "tps" and any(text and not text.isdecimal() for i in images for text in i.labels):
        yield f"{source}: tpsDig has no labels, so the points are known by their rows alone"
    if format.name in _ONE_POINT_PER_TRACK and (count := _contradicting(annotations)):
        yield f"{source}: skipped matches that would put two points of an image into one track: {count:,}"


def _far_outside(image: MarkedImage) -> list[int]:
    """Rows that lie more than half an image outside."""
    if image.size is None:
        return []
    return np.flatnonzero(
        (np.abs(image.xy + 0.5 - np.divide(image.size, 2)) > image.size).any(axis=1)
    ).tolist()


def _contradicting(annotations: Annotations) -> int:
    starts = np.cumsum([0, *(len(image.xy) for image in annotations.images)])
    links = annotations.links
    a, b = np.concatenate(track_numbers(annotations))[starts[links[:, ::2]] + links[:, 1::2]].T
    return int(((a != b) | (a < 0)).sum())


def _listed(images: list[MarkedImage]) -> str:
    first = images[0].name or "an unnamed image"
    return first if len(images) == 1 else f"{first} and {len(images) - 1:,} more"


def _files(files: list[Path], target: Path) -> Iterator[str]:
    if files != [target] and files:
        yield f"wrote {files[0]}" + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")
