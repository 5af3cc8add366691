"""An image's own calibration is found, and a default resolution is not taken for one."""

import numpy as np
import PIL.Image
import pytest
import tifffile

from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.io.calibration import calibrated_scales
from gmstudio.vision.calibration import calibration

PIXELS = np.zeros((8, 8), np.uint8)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"imagej": True, "resolution": (4, 4), "metadata": {"unit": "micron"}}, (0.25, "µm", "ImageJ")),
        ({"imagej": True, "resolution": (4, 4), "metadata": {"unit": "\\u00B5m"}}, (0.25, "µm", "ImageJ")),
        ({"imagej": True, "resolution": (4, 2), "metadata": {"unit": "mm"}}, None),
        ({"imagej": True, "resolution": (72, 72), "metadata": {"unit": "inch"}}, None),
        ({"imagej": True, "resolution": (1, 1), "metadata": {"unit": "pixel"}}, None),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.65, "PhysicalSizeY": 0.65}}, (0.65, "µm", "OME")),
        ({"resolution": (2000, 2000), "resolutionunit": "CENTIMETER"}, (0.005, "mm", "2000 pixels per cm")),
        ({"resolution": (118.11, 118.11), "resolutionunit": "CENTIMETER"}, None),
        ({"resolution": (2540, 2540), "resolutionunit": "INCH"}, (pytest.approx(0.01), "mm", "2540 dpi")),
        ({"resolution": (300, 300), "resolutionunit": "INCH"}, None),
        ({}, None),
    ],
)
def test_tiff(tmp_path, options, wanted):
    tifffile.imwrite(tmp_path / "a.tif", PIXELS, **options)
    assert calibration(tmp_path / "a.tif") == wanted


def test_only_scans_among_other_images_give_a_project_scales(tmp_path):
    camera = PIL.Image.Exif()
    camera.get_ifd(0x8769)[0x920A] = 50.0
    image = PIL.Image.fromarray(PIXELS)
    image.save(tmp_path / "0.png", dpi=(1200, 1200))
    image.save(tmp_path / "1.jpg", dpi=(600, 600))
    image.save(tmp_path / "2.jpg", dpi=(600, 600), exif=camera)
    image.save(tmp_path / "3.jpg", dpi=(180, 180))
    image.save(tmp_path / "4.png")
    project = add_pictures(Project(), ProjectCache().open_pictures(sorted(tmp_path.glob("?.*"))))
    (tmp_path / "4.png").unlink()
    assert calibrated_scales(project, project.pictures) == {
        0: (pytest.approx(25.4 / 1200, rel=1e-4), "mm"),
        1: (pytest.approx(25.4 / 600), "mm"),
    }
