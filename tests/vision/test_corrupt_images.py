import io
from pathlib import Path

import cv2
import numpy as np
import PIL.Image
import pytest
import tifffile

from gmstudio.core import memory
from gmstudio.vision.image import load_image
from gmstudio.vision.image_header import read_coarse, read_header
from tests.corruption import survives

COLOUR = np.random.default_rng(0).integers(0, 256, (12, 16, 3), np.uint8)
DEEP = COLOUR.astype(np.uint16) * 200
STACK = DEEP.reshape(2, 2, 12, 12)


def by_pillow(kind, mode="RGB", **options):
    exif = PIL.Image.Exif()
    exif[0x0112] = 6
    PIL.Image.fromarray(COLOUR).convert(mode).save(file := io.BytesIO(), kind, exif=exif, **options)
    return file.getvalue()


def by_tifffile(samples, **options):
    tifffile.imwrite(file := io.BytesIO(), samples, **options)
    return file.getvalue()


FILES = {
    "png": by_pillow("PNG", "RGBA"),
    "palette png": by_pillow("PNG", "P"),
    "deep png": cv2.imencode(".png", DEEP)[1].tobytes(),
    "jpeg": by_pillow("JPEG"),
    "progressive jpeg": by_pillow("JPEG", "L", progressive=True),
    "bmp": by_pillow("BMP"),
    "webp": by_pillow("WEBP"),
    "ppm": by_pillow("PPM"),
    "deep ppm": cv2.imencode(".ppm", DEEP)[1].tobytes(),
    "text pgm": b"P2 3 2 9\n1 2 3\n4 5 6\n",
    "tiff": by_pillow("TIFF", compression="tiff_lzw"),
    "deep tiff": by_tifffile(DEEP, tile=(16, 16), compression="zlib"),
    "deep lzw tiff": cv2.imencode(".tif", DEEP)[1].tobytes(),
    "float tiff": by_tifffile(DEEP[..., 0].astype(np.float32), bigtiff=True),
    "jpeg tiff": by_tifffile(COLOUR, compression="jpeg"),
    "palette tiff": by_pillow("TIFF", "P", compression="packbits"),
    "fax tiff": by_pillow("TIFF", "1", compression="group4"),
    "jpeg 2000 tiff": by_tifffile(DEEP, compression="jpeg2000"),
    "hyperstack": by_tifffile(STACK, imagej=True),
    "ome tiff": by_tifffile(
        STACK, ome=True, compression="zstd", photometric="minisblack", metadata={"UUID": "0"}
    ),
    "heic": (Path(__file__).with_name("heic") / "orientation-6.heic").read_bytes(),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_corrupt_image_is_refused_or_gives_pixels_of_the_size_in_its_header(tmp_path, monkeypatch, kind):
    if kind == "heic":
        pytest.importorskip("pi_heif")
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**8)  # a damaged size can be large and valid

    def look(path):
        size, digest = read_header(path)
        assert all(type(side) is int and side > 0 for side in size)
        read_coarse(path, digest, 0.5)
        image = load_image(path)
        assert (image.size, image.pixels.dtype, image.grey.ndim) == (size, np.uint8, 2)

    survives(look, tmp_path / "image.jpg", FILES[kind], count=80)
