"""Time, memory and exactness of warping an image by a spline: python -m benchmarks.warp

Each warp runs in a process of its own, from its start to the written file (Linux or macOS).
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.report import heading, row
from gmstudio.core.arrays import Array
from gmstudio.geometry.dense_map import dense_map
from gmstudio.geometry.inversion import inverse_map
from gmstudio.geometry.transforms import SPLINE, Transform, fit_transform

_CHANNELS = 4
_PEER_SIDE = 500  # scikit-image holds the distance from every pixel to every control
_TILE = 512
_CHECKED_TILES = 12
_MOST_SECONDS = 30
_MOST_GIGABYTES = 3
_PEER = """
import sys, numpy as np, tifffile
from skimage.transform import ThinPlateSplineTransform, warp
marks, moving, output = sys.argv[1:]
xy = np.loadtxt(marks, delimiter=",", usecols=range(2, 6))
spline = ThinPlateSplineTransform.from_estimate(xy[:, 2:], xy[:, :2])
image = np.moveaxis(tifffile.imread(moving), 0, -1)
places = spline(np.indices(image.shape[:2])[::-1].reshape(2, -1).T).T[::-1].reshape(2, *image.shape[:2])
planes = [warp(image[..., n], places, order=1, preserve_range=True) for n in range(image.shape[2])]
tifffile.imwrite(output, np.rint(planes).astype(np.uint16), imagej=True)
"""


def _matches(side: int, count: int) -> tuple[Array, Array]:
    """Return fixed and moving points: a turn by 5 degrees, waves of 1% of the side, and 1 px of noise."""
    rng = np.random.default_rng(0)
    fixed = rng.uniform(0, side, (count, 2))
    angle = np.radians(5)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    waves = 0.01 * side * np.sin(12 * fixed[:, ::-1] / side)
    return fixed, (fixed - side / 2) @ turn + side / 2 + waves + rng.normal(0, 1, (count, 2))


def _write_input(folder: Path, side: int, count: int) -> None:
    rng = np.random.default_rng(1)
    planes = (rng.integers(0, 65_536, (side, side), np.uint16) for _ in range(_CHANNELS))
    shape = (_CHANNELS, side, side)
    tifffile.imwrite(folder / "moving.tif", planes, shape=shape, dtype=np.uint16, imagej=True)
    tifffile.imwrite(folder / "fixed.tif", shape=(side, side), dtype=np.uint8)
    fixed, moving = _matches(side, count)
    rows = [f"Pt-{n},true,{','.join(map(str, xy))}\n" for n, xy in enumerate(np.hstack([moving, fixed]))]
    (folder / "marks.csv").write_text("".join(rows))


def _measure(*words: object) -> tuple[float, float, float]:
    """Run Python with these arguments, and return its seconds, its CPU seconds and its peak gigabytes."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"the warp ended with the status {status}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_bytes / 1e9


def _time_warp(name: str, side: int, count: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        _write_input(folder, side, count)
        marks, fixed, moving, output = (
            folder / n for n in ("marks.csv", "fixed.tif", "moving.tif", "out.tif")
        )
        if name == "scikit-image":
            figures = _measure("-c", _PEER, marks, moving, output)
        else:
            figures = _measure(
                "-m", "gmstudio", "warp", marks, "--fixed", fixed, "--moving", moving, "-o", output
            )
    seconds, spent, gigabytes = figures
    row(name, f"{side**2 / 1e6:g}", count, f"{seconds:.1f}", f"{spent:.1f}", f"{gigabytes:.2f}")
    return seconds, gigabytes


def _map_error(spline: Transform, corner: Array) -> float:
    """Return how far the map of a tile strays from the spline, at every third pixel."""
    dense = np.moveaxis(dense_map(lambda xy: spline(corner + xy), (_TILE + 1, _TILE + 1)), 0, -1)
    pixels = np.moveaxis(np.indices(dense.shape[:2])[::-1], 0, -1)
    return float(np.linalg.norm(dense[::3, ::3] - spline(corner + pixels[::3, ::3]), axis=-1).max())


def _report_errors(side: int, count: int) -> None:
    """Check the tiles around the controls that bend the spline most, and as many around others."""
    fixed, moving = _matches(side, count)
    spline = fit_transform(SPLINE, fixed, moving).transform
    assert spline.controls is not None
    assert spline.weights is not None
    sharpest = np.argsort(-np.linalg.norm(spline.weights, axis=1))[:_CHECKED_TILES]
    places = np.vstack([spline.controls[sharpest], spline.controls[:_CHECKED_TILES]])
    map_error = max(_map_error(spline, corner) for corner in np.unique(places // _TILE * _TILE, axis=0))
    xy = np.random.default_rng(2).uniform(0, side, (10_000, 2))
    inverse_error = np.linalg.norm(spline(inverse_map(spline)(xy)) - xy, axis=1).max()
    row(f"{side**2 / 1e6:g}", count, f"{map_error:.3f}", f"{inverse_error:.1e}")


def main() -> int:
    """Fails if the large warp takes too long, or too much memory."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=10_000, help="of the large image, in pixels")
    parser.add_argument("--controls", type=int, default=500)
    args = parser.parse_args()
    heading("16 bits, 4 channels", "megapixels", "controls", "seconds", "CPU seconds", "peak GB")
    for name in ("gmstudio warp", "scikit-image"):
        _time_warp(name, _PEER_SIDE, args.controls)
    # This comes last, since a new process begins with the peak memory of its parent.
    seconds, gigabytes = _time_warp("gmstudio warp", args.side, args.controls)
    heading("megapixels", "controls", "largest error of the map, px", "of the inverse, px")
    for side in (args.side, _PEER_SIDE):
        _report_errors(side, args.controls)
    return int(seconds > _MOST_SECONDS or gigabytes > _MOST_GIGABYTES)


if __name__ == "__main__":
    sys.exit(main())
