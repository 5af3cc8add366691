"""The files in heic/ hold STORED. As a phone's do, they state their turn in the container and in EXIF."""

import sys
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from PIL import ImageOps

from gmstudio.core.errors import InputError
from gmstudio.project.edits.image_files import image_files
from gmstudio.vision.image import load_image
from gmstudio.vision.image_facts import read_facts
from gmstudio.vision.image_header import read_header

FOLDER = Path(__file__).with_name("heic")
STORED = np.zeros((64, 96, 3), np.uint8)
STORED[:24, :48] = 255, 0, 0
STORED[40:, 48:] = 0, 0, 255


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_orientation_is_applied_once(orientation):
    pytest.importorskip("pi_heif")
    picture = PIL.Image.fromarray(STORED)
    picture.getexif()[0x0112] = orientation
    expected = ImageOps.exif_transpose(picture)
    path = FOLDER / f"orientation-{orientation}.heic"
    image = load_image(path)
    assert image.size == read_header(path)[0] == read_facts(path).size == expected.size
    assert np.abs(image.pixels.astype(int) - np.asarray(expected)).mean() < 4


def test_a_cut_file_is_refused(tmp_path):
    pytest.importorskip("pi_heif")
    (path := tmp_path / "a.heic").write_bytes((FOLDER / "orientation-1.heic").read_bytes()[:-60])
    with pytest.raises(InputError, match="damaged"):
        load_image(path)


def test_a_folder_gives_its_heic_files():
    assert len(image_files([FOLDER])) == 8


def test_without_the_decoder_the_file_is_named_with_a_way_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    with pytest.raises(InputError, match=r"this is a HEIC image.*save the image as JPEG"):
        load_image(FOLDER / "orientation-1.heic")
