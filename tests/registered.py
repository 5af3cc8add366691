"""A fixed and a moving image whose dots correspond by a known bending map."""

import numpy as np
import tifffile

FIXED_SIZE = (200, 160)
MOVING_SIZE = (260, 220)
FIXED_XY = np.array([[x, y] for x in (20, 75, 130, 180.0) for y in (20, 80, 140)])


def bent(xy):
    """From the fixed image to the moving one."""
    return 1.1 * xy + np.array([15, 20]) + 4 * np.sin(xy[:, ::-1] / 40)


MOVING_XY = bent(FIXED_XY).round(3)


def dots(xy, size):
    x, y = np.meshgrid(np.arange(size[0]), np.arange(size[1]))
    return sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / 8) for a, b in xy)


def centre_of(plane):
    x, y = np.meshgrid(np.arange(plane.shape[1]), np.arange(plane.shape[0]))
    return np.array([np.average(x, weights=plane), np.average(y, weights=plane)])


def write_tiff(path, planes, microns=None, **metadata):
    """Write (channels, height, width) values from 0 to 1 as ImageJ does."""
    calibration = {"resolution": (1 / microns, 1 / microns)} if microns else {}
    metadata |= {"axes": "CYX"} | ({"unit": "um"} if microns else {})
    samples = (60_000 * np.array(planes)).astype(np.uint16)
    tifffile.imwrite(path, samples, imagej=True, metadata=metadata, **calibration)
    return path


def write_images(folder, fixed_microns=None, moving_microns=None):
    """The moving image's first channel shows the matched dots, and its second one more, at (100, 90)."""
    fixed = write_tiff(folder / "fixed.tif", [dots(FIXED_XY, FIXED_SIZE)], fixed_microns)
    planes = [dots(MOVING_XY, MOVING_SIZE), dots([(100, 90)], MOVING_SIZE)]
    return fixed, write_tiff(folder / "moving.tif", planes, moving_microns, Labels=["DAPI", "GFP µ"])


def write_bigwarp(path, moving_xy=MOVING_XY, fixed_xy=FIXED_XY):
    rows = np.hstack([moving_xy, fixed_xy]).tolist()
    path.write_text("".join(f"Pt-{n},true,{','.join(map(str, row))}\n" for n, row in enumerate(rows)))
    return path


def write_named_points(path):
    """Both images' points, the fixed one's first. Equal labels pair them."""
    lines = ["image,label,x,y"]
    for name, xy in (("fixed.tif", FIXED_XY), ("moving.tif", MOVING_XY)):
        lines += [f"{name},p{n},{x},{y}" for n, (x, y) in enumerate(xy.tolist())]
    path.write_text("\n".join(lines))
    return path


def shows_dots(path, xy, size):
    plane = tifffile.imread(path).reshape(-1, size[1], size[0])[0]
    return np.corrcoef(plane.ravel(), dots(xy, size).ravel())[0, 1] > 0.97
