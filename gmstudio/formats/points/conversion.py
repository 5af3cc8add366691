"""Brings a file's points into our coordinates and back, and says what that involved (docs/formats.md)."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import IMAGE_UNIT, OURS, PIXELS, SHARES, Conversion, Frame, YAxis
from gmstudio.formats.points.format import Format
from gmstudio.vision.calibration import PixelSize
from gmstudio.vision.image import IMAGE_SUFFIXES
from gmstudio.vision.image_facts import ImageFacts, read_facts


def facts_beside(path: PathLike, name: str) -> ImageFacts | None:
    """Return an image's facts. It is sought as named, then by file name beside ``path`` and in ``images``."""
    folder = Path(path).parent
    named = Path(name.replace("\\", "/"))
    bare = dict.fromkeys([named.name, named.stem + named.suffix.lower(), named.stem + named.suffix.upper()])
    places = [folder / named, *(folder / below / file for below in ("", "images") for file in bare)]
    found = next((place for place in places if os.path.isfile(place)), None)
    return read_facts(found) if found else None


def _pixel_size_beside(path: PathLike) -> PixelSize | None:
    """Return the calibration that all images in a file's folder have, for a file that names no image."""
    try:
        names = sorted(os.listdir(Path(path).parent))
    except OSError:
        return None
    images = [name for name in names if name.lower().endswith(IMAGE_SUFFIXES)]
    common = None
    for name in images:
        facts = read_facts(Path(path).with_name(name))
        if not facts or not facts.pixel_size or facts.sideways or common not in (None, facts.pixel_size):
            return None
        common = facts.pixel_size
    return common


def from_file(path: PathLike, annotations: Annotations, format: Format) -> Annotations:
    """Convert what a reader found in ``path``, as far as the file and the images beside it allow."""
    images = []
    common_pixel_size = cache(partial(_pixel_size_beside, path))
    for image in annotations.images:
        frame = image.frame or format.frame
        unconverted = replace(image, frame=frame, stated_size=image.size)
        beside = image.facts if image.facts.size else None  # a reader may have sought the image itself
        if beside is None and frame.needs_image and image.name:
            beside = facts_beside(path, image.name)
        is_any_image = not image.name and frame.unit not in (PIXELS, SHARES)
        unknown = ImageFacts(image.size, pixel_size=common_pixel_size() if is_any_image else None)
        images.append(_converted(unconverted, beside or unknown))
    return replace(annotations, images=tuple(images))


def for_image(image: MarkedImage, facts: ImageFacts) -> MarkedImage:
    """Convert a file's points anew, now that their image is known."""
    if facts == image.facts:
        return image
    return _converted(_in_frame(image, Conversion(image.frame or OURS, image.facts)), facts)


def depends_on_image(image: MarkedImage, size: tuple[int, int]) -> bool:
    """Tell whether ``for_image`` needs more facts than this size, so that the image's header must be read."""
    return (image.frame or OURS).needs_image or image.stated_size not in (None, size)


def with_pixel_size(image: MarkedImage, pixel_size: PixelSize | None) -> MarkedImage:
    """Convert a file's points anew by the user's pixel size, which goes before the image's own."""
    numbers = _in_frame(image, Conversion(image.frame or OURS, image.facts))
    facts = image.facts._replace(pixel_size=None) if image.given_pixel_size else image.facts
    return _converted(replace(numbers, given_pixel_size=pixel_size), facts)


def _converted(image: MarkedImage, facts: ImageFacts) -> MarkedImage:
    """Return the points in our coordinates, from an image that holds the file's own numbers."""
    frame = image.frame or OURS
    facts = facts._replace(pixel_size=image.given_pixel_size or facts.pixel_size)
    extras = image.extras
    if facts.size != facts.stored_size and image.stated_size in (facts.size, facts.stored_size):
        frame = replace(frame, stored=image.stated_size == facts.stored_size)  # the size gives it away
        extras = {name: kept._replace(stored=frame.stored) for name, kept in extras.items()}
    conversion = Conversion(frame, facts)
    fits = image.stated_size in (None, frame.size(facts))
    return replace(
        image,
        xy=conversion.to_ours(image.xy),
        angle=None if image.angle is None else conversion.angles_to_ours(image.angle),
        size=facts.size if fits else image.stated_size,
        frame=frame,
        facts=facts,
        extras=extras,
    )


def _in_frame(image: MarkedImage, conversion: Conversion) -> MarkedImage:
    angle = None if image.angle is None else conversion.angles_to_file(image.angle)
    return replace(image, xy=conversion.to_file(image.xy), angle=angle)


def to_file(path: PathLike, annotations: Annotations, format: Format) -> Annotations:
    """Return the annotations with the numbers and sizes that the writer of ``format`` puts into ``path``."""
    images = []
    for n, image in enumerate(annotations.images):
        conversion = _output_conversion(path, image, format)
        _require_facts(path, image, n, conversion, format)
        if conversion.facts.size and not image.facts.size:
            image = for_image(image, conversion.facts)
        size = conversion.frame.size(conversion.facts)
        images.append(replace(_in_frame(image, conversion), size=size, facts=conversion.facts))
    return replace(annotations, images=tuple(images))


def _output_conversion(path: PathLike, image: MarkedImage, format: Format) -> Conversion:
    facts = image.facts
    frame = format.frame
    kept = image.extras.get(format.name)
    if kept and kept.stored:  # so that the points agree with the shapes that come back beside them
        frame = replace(frame, stored=True)
    if facts.size is None and image.name and (frame.needs_image or format.states_size):
        beside = facts_beside(path, image.name)
        if beside:
            facts = beside._replace(pixel_size=image.given_pixel_size or beside.pixel_size)
    if image.size and image.size != facts.size:  # the file at hand is another image
        facts = ImageFacts(image.size, pixel_size=image.given_pixel_size)
    return Conversion(frame, facts)


def _require_facts(
    path: PathLike, image: MarkedImage, index: int, output: Conversion, format: Format
) -> None:
    """Refuse to write numbers whose meaning would be lost."""
    source = image.frame or OURS
    target = output.frame
    name = image.name or f"image {index + 1}"
    advice = "name the image and put it beside this file"
    if output.facts.size is None:
        if target.y_axis is YAxis.UP and not image.y_up:
            cause = f"{format.title} counts y from the bottom, so the height of {name} is needed"
            raise InputError(f"{path}: {cause}; {advice}")
        needs_size = format.needs_size or (target.unit == SHARES and lacking_unit(image) != SHARES)
        if needs_size:
            raise InputError(f"{path}: {format.title} needs the size of {name}; {advice}")
    # Origins differ by part of a pixel, which cannot be added to a number in another unit.
    keeps_unit = (format.states_unit or source.unit == target.unit) and source.origin == target.origin
    if source.units_per_pixel(output.facts) is None and not keeps_unit and len(image.xy):
        raise InputError(f"{path}: {explain_lacking_unit(image)}")


def lacking_unit(image: MarkedImage) -> str:
    """Return the unit in which the points still are, since their image is not known well enough, or ""."""
    frame = image.frame or OURS
    return frame.unit if len(image.xy) and frame.units_per_pixel(image.facts) is None else ""


def takes_pixel_size(image: MarkedImage) -> bool:
    """Tell whether the file may count in true lengths, and only the user can say how large a pixel is."""
    frame = image.frame or OURS
    if frame.unit in (PIXELS, SHARES) or not len(image.xy):
        return False
    return bool(image.given_pixel_size or lacking_unit(image)) or frame.resolved_unit(image.facts) == PIXELS


def explain_lacking_unit(image: MarkedImage) -> str:
    """Return why the points cannot be turned into pixels, and the way out."""
    unit = lacking_unit(image)
    name = image.name or "their image"
    if unit == SHARES:
        return (
            f"the points are {SHARES}, and that of {name} is not known; "
            "put the image beside the file, or name it with --images"
        )
    return (
        f"the points are in {unit}, and no calibration is known for {name}; give the size of a pixel, "
        f"as with --pixel-size 0.25{unit} or in the window's File > Import points"
    )


def describe_reading(images: Sequence[MarkedImage], format: Format) -> list[str]:
    """Return a sentence on each kind of conversion that the points of these images went through."""
    remarks: dict[str, list[str]] = {}
    for image in images:
        for remark in _iter_reading_remarks(image, format) if len(image.xy) else ():
            remarks.setdefault(remark, []).append(image.name)
    return [_about(names, remark) for remark, names in remarks.items()]


def _iter_reading_remarks(image: MarkedImage, format: Format) -> Iterable[str]:
    frame = image.frame or OURS
    unit = frame.resolved_unit(image.facts)
    if frame.stored and not format.frame.stored:
        yield "count in the pixels as stored, by the size that the file states, so they were turned upright"
    if lacking_unit(image):
        return
    if unit != PIXELS:
        is_borrowed = unit != SHARES and image.facts.size is None and not image.given_pixel_size
        source = ", as all images beside the file have it" if is_borrowed else ""
        yield f"were converted from {_describe_unit(frame, image.facts)}{source}"
    elif frame.unit == SHARES:
        yield f"look like {SHARES}, but were taken as pixels, since the image was not found"
    elif frame.unit == IMAGE_UNIT and image.facts.size is None:
        yield "were taken as pixels; if the image is calibrated, they are in its unit instead"


def describe_writing(annotations: Annotations, format: Format) -> list[str]:
    """Return a sentence on each unit other than pixels that ``format`` takes from an image's calibration."""
    remarks: dict[str, list[str]] = {}
    for image in annotations.images if format.frame.unit == IMAGE_UNIT else ():
        if format.frame.resolved_unit(image.facts) != PIXELS:
            remark = f"are written in {_describe_unit(format.frame, image.facts)}"
            remarks.setdefault(remark, []).append(image.name)
    return [_about(names, remark) for remark, names in remarks.items()]


def _describe_unit(frame: Frame, facts: ImageFacts) -> str:
    unit = frame.resolved_unit(facts)
    sides = frame.units_per_pixel(facts)
    if unit == SHARES or sides is None:
        return unit
    per_pixel = " x ".join(dict.fromkeys(f"{side:.6g}" for side in sides))
    return f"{unit}, at {per_pixel} {unit} a pixel"


def _about(names: list[str], predicate: str) -> str:
    if not names[0]:
        return f"The points {predicate}."
    more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
    return f"The points of {names[0]}{more} {predicate}."
