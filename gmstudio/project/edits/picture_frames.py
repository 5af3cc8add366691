"""Converts a file's points for the picture of a project that they go to."""

from functools import lru_cache
from pathlib import Path

from gmstudio.formats.annotations import MarkedImage
from gmstudio.formats.points.conversion import depends_on_image, for_image, lacking_unit
from gmstudio.project.document.picture import Picture
from gmstudio.vision.calibration import PixelSize
from gmstudio.vision.image_facts import ImageFacts, read_facts

_KEPT_FACTS = 1000


def picture_facts(picture: Picture) -> ImageFacts:
    """Return what a picture's file says of it or, if that is gone or has changed, its size alone."""
    if picture.blank:
        return ImageFacts(picture.size)
    facts = _file_facts(picture.path, picture.page, picture.digest) if picture.path.is_file() else None
    return facts if facts and facts.size == picture.size else ImageFacts(picture.size)


@lru_cache(maxsize=_KEPT_FACTS)
def _file_facts(path: Path, page: int | None, digest: str) -> ImageFacts | None:
    """``digest`` is part of the cache's key, so that a replaced file is read again."""
    return read_facts(path, page)


def on_picture(marked: MarkedImage, picture: Picture) -> MarkedImage:
    """Return a file's points in the pixels of this picture.

    A unit of length is converted by the image's calibration, or else by the scale that the user has set.
    """
    if not depends_on_image(marked, picture.size):
        return marked
    facts = picture_facts(picture)
    converted = for_image(marked, facts)
    if lacking_unit(converted) and picture.scale:
        per_pixel, unit = picture.scale
        return for_image(marked, facts._replace(pixel_size=PixelSize(per_pixel, per_pixel, unit, "scale")))
    return converted
