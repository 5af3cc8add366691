"""Moving a file's points from one image of a registration to the other."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_coordinates
from gmstudio.formats.annotations import Annotations, Calibration, MarkedImage
from gmstudio.formats.frames import PIXELS, SHARES
from gmstudio.formats.points.conversion import (
    describe_reading,
    explain_lacking_unit,
    for_image,
    lacking_unit,
    with_pixel_size,
)
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.output import describe_losses, written_folder
from gmstudio.formats.points.registry import FORMATS, output_format, read_with_format, write_annotations
from gmstudio.geometry.inversion import local_linear
from gmstudio.project.analysis.registration import (
    MOVING,
    Placement,
    RegisteredImage,
    moving_comes_first,
)
from gmstudio.project.edits.image_names import base_name, name_score
from gmstudio.project.edits.marks import describe_skipped
from gmstudio.project.io.export_warped import require_other_file
from gmstudio.project.io.phrases import counted, listed
from gmstudio.vision.calibration import PixelSize
from gmstudio.vision.image_facts import ImageFacts

_DECIMALS = 5  # of a pixel


class PixelSizeNeeded(InputError):
    """The points are in a unit of length, and their image has no calibration."""

    def __init__(self, message: str, unit: str) -> None:
        super().__init__(message)
        self.unit = unit


def takes_moved_points(format: Format) -> bool:
    """Tell whether a format is of use for one image without matches."""
    if not (format.writer and format.reader):
        return False
    return format is FORMATS["csv"] or not format.matches_only


def move_points(
    placement: Placement,
    source_file: PathLike,
    path: PathLike,
    format_name: str | None = None,
    pixel_size: PixelSize | None = None,
) -> str:
    """Write the points that ``source_file`` has on the source image as they lie on the placement's grid.

    Without a name, the format is the input's if that has the ending of ``path``, and else that ending's.
    Returns sentences on what was written.
    """
    require_other_file(path, placement.registration, source_file)
    found, source_format = read_with_format(source_file)
    format = _output_format(path, format_name, source_format)
    chosen = _points_on_source(found, source_format, placement, source_file)
    marked = in_pixels_of(chosen, placement.source, pixel_size, source_file)
    if not len(marked.xy):
        raise InputError(f"{source_file}: it holds no points for {placement.source.title}")
    moved = _on_grid(_moved(marked, placement, source_file), placement, path, format)
    annotations = Annotations((moved,), template=found.template, extras=found.extras)
    files = write_annotations(path, annotations, format.name)

    sentences = [
        f"Moved {counted(len(moved.xy), 'point')} from {placement.source.title} onto "
        f"{placement.target.title} by {placement.registration.describe()}, and wrote the result to "
        f"{listed([str(file) for file in files])} ({format.title})."
    ]
    sentences += found.notices
    sentences += describe_reading([marked], source_format)
    sentences += _describe_change_of_unit(marked, moved, format)
    sentences += _describe_left_out(found, marked)
    sentences += _describe_outside(marked, placement.source)
    sentences += describe_losses(annotations, format)
    sentences += placement.describe_extent()
    sentences += placement.registration.doubts()
    return " ".join(sentences)


def in_pixels_of(
    marked: MarkedImage, image: RegisteredImage, pixel_size: PixelSize | None, file: PathLike
) -> MarkedImage:
    """Return the points that ``file`` holds in the pixels of an image, or raise why that cannot be done."""
    if pixel_size:
        marked = with_pixel_size(marked, pixel_size)
    if image.facts.size:
        marked = for_image(marked, image.facts)
    unit = lacking_unit(marked)
    if unit:
        message = f"{file}: {explain_lacking_unit(replace(marked, name=image.title))}"
        raise InputError(message) if unit == SHARES else PixelSizeNeeded(message, unit)
    if marked.y_up and len(marked.xy):
        raise InputError(f"{file}: y counts from the bottom, so the height of {image.title} is needed")
    if marked.size and image.facts.size and marked.size != image.facts.size:
        stated, real = (" x ".join(map(str, size)) for size in (marked.size, image.facts.size))
        raise InputError(f"{file}: the points are for {stated} pixels, but {image.title} has {real}")
    return marked


def _output_format(path: PathLike, name: str | None, source_format: Format) -> Format:
    keeps_format = name is None and source_format.suffix == Path(path).suffix.lower()
    format = (
        source_format if keeps_format and takes_moved_points(source_format) else output_format(path, name)
    )
    if not takes_moved_points(format):
        raise InputError(f"{path}: {format.title} holds matches, and not the points of one image")
    return format


def _points_on_source(
    found: Annotations, format: Format, placement: Placement, file: PathLike
) -> MarkedImage:
    """Choose among a file's images: the only one, the one of the source's role, or the one of its name."""
    source = placement.source
    images = found.images
    if moving_comes_first(format) and len(images) == 2:
        return images[0 if source.role == MOVING else 1]
    fitting = [image for image in images if _likeness(image, source) > _likeness(image, placement.target)]
    if fitting:
        return max(fitting, key=lambda image: _likeness(image, source))
    if len(images) != 1:
        raise InputError(f"{file}: none of its {len(images):,} images is named like {source.title}")
    if _likeness(images[0], placement.target) > _likeness(images[0], source):
        raise InputError(
            f"{file}: the points are on {placement.target.title} already, and not on {source.title}; "
            "move them the other way"
        )
    return images[0]


def _likeness(marked: MarkedImage, image: RegisteredImage) -> int:
    return name_score(marked.name or marked.specimen, image.path or Path(base_name(image.name)))


def _moved(marked: MarkedImage, placement: Placement, file: PathLike) -> MarkedImage:
    """Return the points at their places on the grid, with their angles and diameters changed alike."""
    xy = placement.to_grid(marked.xy)
    lost = np.flatnonzero(~np.isfinite(xy).all(axis=1))
    if len(lost):
        x, y = marked.xy[lost[0]]
        raise InputError(
            f"{file}: the transform gives no place for {counted(len(lost), 'point')}, such as that at "
            f"({x:g}, {y:g}); look for wrong matches there, or choose another transform"
        )
    require_coordinates(xy, f"{file}: a moved point")
    angle = marked.angle
    scale = marked.scale
    if any(values is not None and np.isfinite(values).any() for values in (angle, scale)):
        linear = local_linear(placement.to_grid, marked.xy)
        if angle is not None:
            along_x, along_y = np.einsum("nij,jn->in", linear, [np.cos(angle), np.sin(angle)])
            angle = np.arctan2(along_y, along_x) % (2 * np.pi)
        if scale is not None:
            scale = scale * np.sqrt(np.abs(np.linalg.det(np.nan_to_num(linear))))
    return replace(marked, xy=xy.round(_DECIMALS) + 0.0, angle=angle, scale=scale)


def _on_grid(moved: MarkedImage, placement: Placement, path: PathLike, format: Format) -> MarkedImage:
    """Return moved points as those of the target image, or of the larger one that holds both images."""
    target = placement.target
    name = target.name_from(written_folder(path, format))
    facts = target.facts
    if placement.both:
        name = ""
        facts = ImageFacts(placement.size, pixel_size=placement.pixel_size)
    elif target.path and format.needs_full_paths:
        name = target.path.as_posix()
    return MarkedImage(
        name,
        moved.xy,
        moved.labels,
        facts.size,
        moved.angle,
        moved.scale,
        moved.edges,
        specimen="" if _likeness(replace(moved, name=""), placement.source) else moved.specimen,
        calibration=_moved_calibration(moved, placement),
        states=moved.states,
        facts=facts,
    )


def _moved_calibration(moved: MarkedImage, placement: Placement) -> Calibration | None:
    """Return the scale on the grid, for a file that states one."""
    if moved.calibration is None:
        return None
    per_pixel, unit = moved.calibration
    pixel = placement.target.pixel_size
    if pixel:
        return Calibration(float(np.sqrt(pixel.width * pixel.height)), pixel.unit)
    areas = np.abs(np.linalg.det(np.nan_to_num(local_linear(placement.to_source, moved.xy))))
    return Calibration(float(f"{per_pixel * np.sqrt(np.median(areas)):.6g}"), unit)


def _describe_change_of_unit(marked: MarkedImage, moved: MarkedImage, format: Format) -> list[str]:
    was_in_pixels = marked.frame is None or marked.frame.resolved_unit(marked.facts) == PIXELS
    is_in_pixels = format.frame.resolved_unit(moved.facts) == PIXELS
    return ["They are written in pixels."] if is_in_pixels and not was_in_pixels else []


def _describe_left_out(found: Annotations, marked: MarkedImage) -> list[str]:
    """Return sentences on what the file holds beside the points that were moved."""
    sentences = []
    skipped = describe_skipped(found.skipped)
    if skipped:
        sentences.append(f"{skipped}.")
    left_out: Counter[str] = Counter()
    for extras in marked.extras.values():  # they may hold places on the source, which only a format knows
        left_out.update(extras.counts)
    left_out["points of other images"] = sum(len(image.xy) for image in found.images) - len(marked.xy)
    named = ", ".join(f"{what} ({count:,})" for what, count in left_out.items() if count)
    if named:
        sentences.append(f"Left out: {named}.")
    return sentences


def _describe_outside(marked: MarkedImage, source: RegisteredImage) -> list[str]:
    if source.facts.size is None:
        return []
    outside = ((marked.xy < -1) | (marked.xy > source.facts.size)).any(axis=1)
    if not outside.any():
        return []
    return [f"Outside the {source.role} image, and so less certain: {counted(int(outside.sum()), 'point')}."]
