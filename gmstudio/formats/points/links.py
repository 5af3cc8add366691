"""Correspondences as links, as equal keys, and as tracks."""

import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.formats.annotations import Annotations, MarkedImage


def links_by_key(keys: Iterable[Sequence[Hashable]]) -> Array:
    """Join each point to the first with its key. A key that is empty, or repeats in an image, joins none."""
    first: dict[Hashable, tuple[int, int]] = {}
    links = []
    for image, image_keys in enumerate(keys):
        uses = Counter(image_keys)
        for row, key in enumerate(image_keys):
            if key is not None and key != "" and uses[key] == 1:
                anchor = first.setdefault(key, (image, row))
                if anchor[0] != image:
                    links.append((*anchor, image, row))
    return np.array(links, np.int64).reshape(-1, 4)


def links_by_label(images: Sequence[MarkedImage]) -> Array:
    """Join the points with equal labels, except clutter. How an accent is stored does not matter."""
    if len(images) < 2:
        return links_by_key([])
    return links_by_key([_label_key(label) for label in image.labels] for image in images)


def _label_key(label: str) -> str:
    return "" if label.startswith("clutter_") else unicodedata.normalize("NFC", label)


def track_numbers(annotations: Annotations) -> list[Array]:
    """Return each point's track or -1, per image. Tracks count from 0 in the order of their first points.

    A link that would put two points of one image into a track is left out.
    """
    tracks: dict[tuple[int, int], dict[int, int]] = {}  # the members share one dict, of image to row
    for a, i, b, k in annotations.links.tolist():
        one = tracks.get((a, i)) or {a: i}
        other = tracks.get((b, k)) or {b: k}
        if len(one) < len(other):
            one, other = other, one
        if one is not other and one.keys().isdisjoint(other):
            one.update(other)
            tracks.update(dict.fromkeys([(a, i), (b, k), *other.items()], one))
    numbers = [np.full(len(image.xy), -1, np.int64) for image in annotations.images]
    order: dict[int, int] = {}
    for image, row in sorted(tracks):
        numbers[image][row] = order.setdefault(id(tracks[image, row]), len(order))
    return numbers


def labels_give_tracks(annotations: Annotations) -> bool:
    """Return whether equal labels say exactly what the links say."""
    implied = track_numbers(Annotations(annotations.images, links_by_label(annotations.images)))
    return all(map(np.array_equal, implied, track_numbers(annotations)))


def aligned_rows(annotations: Annotations) -> list[Array]:
    """Return each point's row, per image, in a shared list that has a row per track or single point.

    The landmarks of a template have the first rows, whether or not an image has them.
    """
    labels = annotations.template.labels if annotations.template else ()
    row_of_track: dict[int, int] = {}
    row_count = len(labels)
    result = []
    for image, tracks in zip(annotations.images, track_numbers(annotations), strict=True):
        landmark_rows = {landmark.row: n for n, landmark in enumerate(image.landmarks(labels))}
        rows = []
        for point, track in enumerate(tracks.tolist()):
            if point in landmark_rows:
                rows.append(landmark_rows[point])
                continue
            row = row_count if track < 0 else row_of_track.setdefault(track, row_count)
            rows.append(row)
            if row == row_count:
                row_count += 1
        result.append(np.array(rows, np.int64))
    return result
