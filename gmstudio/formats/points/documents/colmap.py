"""The text that COLMAP's feature_importer and matches_importer take."""

import re
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.memory import require_memory
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.frames import CORNER, Frame
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.output import made_folder, output_folder

_DESCRIPTOR_LENGTH = 128
_BYTES_PER_MATCH = 200


def write_colmap(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write the matches to ``path`` (``matches.txt`` in a folder), and each ``IMAGE.txt`` beside them."""
    names = _image_names(path, annotations)
    matches = _format_matches(names, _all_pairs(path, annotations))
    folder = output_folder(path)
    matches_file = folder / "matches.txt" if folder else Path(path)
    feature_files = [matches_file.parent / f"{name}.txt" for name in names]
    if matches_file in feature_files:
        raise InputError(f"{path}: COLMAP needs this name for an image's features; choose another")
    write_atomically(matches_file, matches)
    for file, image in zip(feature_files, annotations.images, strict=True):
        made_folder(file.parent, parents=True)
        write_atomically(file, _format_features(image))
    return [matches_file, *feature_files]


def _image_names(path: PathLike, annotations: Annotations) -> list[str]:
    """Return the images' paths below the deepest folder that holds them all, by which COLMAP knows them."""
    paths = [_path_parts(image.name) for image in annotations.images]
    if not all(paths):
        raise InputError(f"{path}: COLMAP needs the name of each image, and these points come without")
    shared_count = 0
    for folders in zip(*(parts[:-1] for parts in paths), strict=False):
        if len(set(folders)) > 1:
            break
        shared_count += 1
    names = ["/".join(parts[shared_count:]) for parts in paths]
    for name in names:
        if re.search(r"\s", name):
            raise InputError(f"{path}: COLMAP's list of matches allows no spaces; rename {name[-60:]!r}")
    if len(set(names)) < len(names):
        raise InputError(f"{path}: COLMAP needs a name of its own for each image, and two have the same")
    return names


def _path_parts(name: str) -> list[str]:
    """Split a path, without the drive and the parts that could lead out of a folder."""
    return [part for part in re.split(r"[/\\]", name) if part not in ("", ".", "..") and ":" not in part]


def _format_features(image: MarkedImage) -> bytes:
    """Return an image's file. COLMAP's scale is SIFT's sigma, which is half of a keypoint's diameter."""
    count = len(image.xy)
    sigmas = np.ones(count) if image.scale is None else np.where(image.scale > 0, image.scale / 2, 1.0)
    angles = np.zeros(count) if image.angle is None else np.nan_to_num(image.angle)
    if image.descriptors is not None and image.descriptors.shape == (count, _DESCRIPTOR_LENGTH):
        values = np.clip(np.rint(image.descriptors), 0, 255).astype(np.uint8)
        descriptors = [" ".join(map(str, row.tolist())) for row in values]
    else:
        descriptors = [" ".join(["0"] * _DESCRIPTOR_LENGTH)] * count
    keypoints = np.column_stack([image.xy, sigmas, angles]).tolist()
    lines = [f"{count} {_DESCRIPTOR_LENGTH}\n"]
    for (x, y, sigma, angle), descriptor in zip(keypoints, descriptors, strict=True):
        lines.append(f"{x:.4f} {y:.4f} {sigma:.4f} {angle:.6f} {descriptor}\n")
    return "".join(lines).encode()


def _all_pairs(path: PathLike, annotations: Annotations) -> Array:
    """Return the links, and those that their tracks imply, as sorted rows of image, later image, row, row."""
    parts = []
    for image, tracks in enumerate(track_numbers(annotations)):
        rows = np.flatnonzero(tracks >= 0)
        parts.append(np.column_stack([tracks[rows], np.full(len(rows), image), rows]))
    points = np.concatenate(parts)  # track, image, row
    points = points[np.argsort(points[:, 0], kind="stable")]
    lengths = np.bincount(points[:, 0])
    require_memory(_BYTES_PER_MATCH * int(lengths @ lengths) / 2, f"{path}: the list of matches")

    links = annotations.links
    in_order = links[:, :1] < links[:, 2:3]
    found = [np.where(in_order, links, links[:, [2, 3, 0, 1]])]
    for step in range(1, lengths.max(initial=0)):
        earlier = points[:-step]
        later = points[step:]
        same_track = earlier[:, 0] == later[:, 0]
        found.append(np.hstack([earlier[same_track, 1:], later[same_track, 1:]]))
    return np.unique(np.concatenate(found)[:, [0, 2, 1, 3]], axis=0)


def _format_matches(names: list[str], pairs: Array) -> bytes:
    """Return a block of rows for each pair of images, from the result of ``_all_pairs``."""
    starts = np.flatnonzero(np.diff(pairs[:, :2], axis=0, prepend=-1).any(axis=1))
    lines = []
    for block in np.split(pairs, starts)[1:]:
        image_a, image_b = block[0, :2]
        lines.append(f"{names[image_a]} {names[image_b]}\n")
        lines += [f"{i} {k}\n" for i, k in block[:, 2:].tolist()]
        lines.append("\n")
    return "".join(lines).encode("utf-8", "surrogateescape")


FORMAT = Format(
    "colmap",
    "COLMAP",
    ".txt",
    Frame(origin=CORNER, stored=True),
    writer=write_colmap,
    several_files=True,
    needs_full_paths=True,
    takes_descriptors=True,
)
