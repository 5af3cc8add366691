"""Describes an image of a project, and the file that a project's costs may come from."""

from dataclasses import dataclass, field
from pathlib import Path

from gmstudio.project.document.points import Points
from gmstudio.vision.detectors import DetectorParameters

BLANK = "blank "  # how the digest of a picture without a file begins


@dataclass(frozen=True)
class Picture:
    """Names an image file and holds its points. The pixels are not part of the project."""

    path: Path
    size: tuple[int, int]  # width and height in pixels
    digest: str  # of the file, to notice when it has changed
    points: Points = field(default_factory=Points)
    detected_with: DetectorParameters | None = None  # of the last detection in the whole image
    brightness: float = 0.0  # -1 to 1; for display only
    contrast: float = 0.0  # likewise
    preset: str = ""  # the guided preset that these points are for, or the one chosen automatically
    placement: str = ""  # a digest of what a guided preset detected the points from (solve/placing.py)

    @property
    def blank(self) -> bool:
        """Whether the picture is only an empty area behind its points, without a file."""
        return self.digest.startswith(BLANK)


@dataclass(frozen=True)
class ProblemFile:
    """Names a file that gives the points and the costs, in place of images and a model."""

    path: Path
    digest: str
