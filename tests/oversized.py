"""Input past each limit, for the tests and for benchmarks/limits.py."""

import gzip
import io
import json
import lzma
import os
import struct
import zlib
from functools import partial

import numpy as np
import PIL.Image

import gmstudio as gm
from gmstudio.formats.transform import read_homography
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.presets import read_preset
from gmstudio.project.io.project_file import load_project
from gmstudio.vision.image import load_image
from gmstudio.vision.image_header import read_header
from tests.corruption import saved_project
from tests.support import SAMPLES

READERS = {
    "image": load_image,
    "glance": read_header,
    "problem": gm.read_problem,
    "project": load_project,
    "preset": read_preset,
    "homography": read_homography,
}


def image_claiming(kind, side):
    """A small image whose header gives another size."""
    PIL.Image.new("RGB", (37, 37)).save(file := io.BytesIO(), kind)
    data = bytearray(file.getvalue())
    match kind:
        case "PNG":
            struct.pack_into(">II", data, 16, side, side)
            struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
        case "JPEG":
            struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, *[min(side, 65_000)] * 2)
        case "BMP":
            struct.pack_into("<II", data, 18, side, side)
        case "TIFF":
            for at in (18, 30):  # the values of the first two tags
                struct.pack_into("<I", data, at, side)
        case "WEBP":
            data[12:12] = b"VP8X" + struct.pack("<II", 10, 0) + (side - 1).to_bytes(3, "little") * 2
        case "PPM":
            data = data.replace(b"37 37", b"%d %d" % (side, side))
    return bytes(data)


def _project(change):
    change(record := json.loads(saved_project("version-2")))
    return json.dumps(record).encode()


def _first_image(**fields):
    return _project(lambda record: record["images"][0].update(fields))


def _blocks(graphs, points):
    return b"".join(
        b"gm %d %d\np %d %d 0 0\n" % (p, q, points, points) for q in range(graphs) for p in range(q)
    )


def _file(reader, content):
    def prepare(path):
        path.write_bytes(content())
        return partial(READERS[reader], path)

    return prepare


def _special(reader, make):
    def prepare(path):
        return partial(READERS[reader], make(path) or path)

    return prepare


def _sparse(path):
    with open(path, "wb") as file:
        file.truncate(5 * 10**9)


def _build(count, images=2, **options):
    def prepare(_):
        points = gm.Keypoints(np.random.default_rng(0).random((count, 2)))
        return partial(gm.build_problem, *[points] * images, **options)

    return prepare


_LINES = b"e 0 1 -1.5\n" * 1_000_000
_PIXELS, _POINTS, _COSTS = "limit is 1,000,000,000", "limit is 10,000,000", "limit is 500,000,000"
_IMAGES, _DEPTH = "limit is 10,000$", "limit is 100 levels"

# By name: what makes the call from a free path, and a pattern of the refusal.
CASES = {
    **{
        f"{reader}: {kind} of 100,000 x 100,000": (
            _file(reader, partial(image_claiming, kind, 100_000)),
            _PIXELS,
        )
        for reader in ("image", "glance")
        for kind in ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "PPM")
    },
    ".dd: more edges than lines": (
        _file("problem", lambda: b"p 9 9 2 400000000\n" + _LINES),
        "promises 2 assignments and 400000000 edges",
    ),
    ".dd: 2e9 points": (_file("problem", lambda: b"p 2000000000 5 0 0\n"), _POINTS),
    ".dd: 2e7 points, no assignment": (_file("problem", lambda: b"p 9999999 9999999 0 0\n"), _POINTS),
    ".dd set: 4,950 empty blocks": (_file("problem", lambda: _blocks(100, 100_000)), _POINTS),
    ".dd set: graph 20,000": (_file("problem", lambda: b"gm 0 20000\np 1 1 0 0\n"), "10,000, the limit"),
    "QAPLIB: size 100,000, cut short": (_file("problem", lambda: b"100000\n" + b"1 " * 10**6), "calls for"),
    "QAPLIB: dense, size 500": (_file("problem", lambda: b"500\n" + b"1 " * 500_000), _COSTS),
    "gzip: 5 GB": (_file("problem", lambda: gzip.compress(_LINES) * 455), "100 times its size"),
    "xz: 5 GB": (_file("problem", lambda: lzma.compress(_LINES, preset=0) * 455), "limit is 2 GB"),
    "xz: 5 GB, without its index": (
        _file("problem", lambda: (lzma.compress(_LINES, preset=0) * 455)[:-9]),
        "1,000 times its size",
    ),
    "project: nested": (_file("project", lambda: b"[" * 10**6), _DEPTH),
    "preset: nested": (_file("preset", lambda: b'{"a":' * 101 + b"1" + b"}" * 101), _DEPTH),
    "project: pixels": (_file("project", lambda: _first_image(size=[100_000] * 2)), _PIXELS),
    "project: images": (
        _file("project", lambda: _project(lambda record: record.update(images=[{}] * 10_001))),
        _IMAGES,
    ),
    "opening 10,001 images": (lambda path: partial(ProjectCache().open_pictures, [path] * 10_001), _IMAGES),
    "Keypoints: 1e9": (lambda _: partial(gm.Keypoints, np.broadcast_to(0.0, (10**9, 2))), _POINTS),
    "Keypoints: far away": (lambda _: partial(gm.Keypoints, [[1e200, 0]]), r"limit is 1e\+15"),
    "build_problem: cmu, 100,000 points": (_build(100_000, preset="cmu"), _COSTS),
    "build_problem: torresani, all candidates": (_build(100_000, preset="torresani", candidates=0), _COSTS),
    "build_problem: 1,000 candidates": (_build(100_000, candidates=1000), _COSTS),
    "build_problem: complete graph": (_build(100_000, graph="complete"), _COSTS),
    "build_problem: complete graph, photo": (_build(100_000, graph="complete", preset="photo"), _COSTS),
    "build_problem: 10,001 images": (_build(3, 10_001, pairs="sequence"), _IMAGES),
    "build_problem: all pairs of 5,000": (_build(3, 5000), "limit is 1,000,000"),
    "match_images: max_points": (
        lambda _: partial(gm.match_images, *[SAMPLES / "leaf_a.png"] * 2, max_points=10**9),
        "between 1 and 100000",
    ),
    **{f"{reader}: a folder": (_special(reader, os.mkdir), "is a folder") for reader in READERS},
}
if os.name == "posix":
    for reader in READERS:
        CASES[f"{reader}: a device"] = _special(reader, lambda _: os.devnull), "is a device"
        CASES[f"{reader}: 5 GB"] = _special(reader, _sparse), "limit is 4 GB"

# Too slow to write in a test.
LARGE_CASES = {
    "project: 10,000,001 points": (
        _file(
            "project", lambda: b'{"images": [{"points": [%b{}]}]}' % (b'{"id":0,"x":1,"y":2},' * 10_000_001)
        ),
        _POINTS,
    ),
}
