"""An image of a project, and the file that a project's costs may come from."""

from dataclasses import dataclass, field
from pathlib import Path

from gmstudio.project.document.points import Points
from gmstudio.vision.detectors import DetectorParameters

BLANK = "blank "  # how the digest of a picture without a file begins


@dataclass(frozen=True)
class Picture:
    """An image file and its points. The pixels are not part of the project."""

    path: Path
    size: tuple[int, int]
    digest: str
    points: Points = field(default_factory=Points)
    detected_with: DetectorParameters | None = None
    brightness: float = 0.0  # -1 to 1; for display only
    contrast: float = 0.0
    preset: str = ""  # the guided preset that these points are for, or that automatic took for them
    placement: str = ""  # a digest of what a guided preset detected the points from (placing.py)

    @property
    def blank(self) -> bool:
        return self.digest.startswith(BLANK)


@dataclass(frozen=True)
class ProblemFile:
    path: Path
    digest: str
