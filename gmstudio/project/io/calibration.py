"""Takes scales from the images' own files."""

from collections.abc import Iterable

from gmstudio.core.cancelling import checkpoint
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import Scale
from gmstudio.vision.calibration import calibration


def calibrated_scales(project: Project, keys: Iterable[int]) -> dict[int, Scale]:
    """Return the scale of each of these images whose file states one. Only the headers are read."""
    scales = {}
    for key in keys:
        checkpoint()
        picture = project.pictures[key]
        found = None if picture.blank else calibration(picture.path)
        if found:
            scales[key] = Scale(found.per_pixel, found.unit)
    return scales
