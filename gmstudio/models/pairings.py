"""Which pairs of a set's images are compared."""

from collections.abc import Iterable

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.limits import require_image_pairs, require_images

Pair = tuple[int, int]
PAIRINGS = ("all", "sequence", "reference")


def choose_pairs(
    count: int, pairs: str | Iterable[Pair] = "all", reference: int = 0, reach: int = 1
) -> list[Pair]:
    """Return the sorted pairs (p, q), p < q, that are compared among ``count`` images.

    "sequence" joins each image to the next ``reach``, and "reference" joins each to the image ``reference``.
    """
    require_images(count, "the set")
    if not isinstance(pairs, str) and isinstance(pairs, Iterable):
        return _checked_pairs(count, pairs)
    if pairs not in PAIRINGS:
        raise InputError(f"pairs must be one of {', '.join(PAIRINGS)}, or a list of pairs, not {pairs!r}")
    if pairs == "reference":
        if not _is_integer(reference) or not 0 <= reference < count:
            raise InputError(f"the reference must be an image from 0 to {count - 1}, not {reference!r}")
        return _checked_pairs(count, [(reference, other) for other in range(count) if other != reference])
    if not _is_integer(reach) or reach < 1:
        raise InputError(f"the reach must be a whole number from 1 up, not {reach!r}")
    ahead = min(int(reach), count) if pairs == "sequence" else count
    require_image_pairs(ahead * count - ahead * (ahead + 1) // 2, "the set")
    return [(p, q) for p in range(count) for q in range(p + 1, min(count, p + ahead + 1))]


def _is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer)


def _checked_pairs(count: int, pairs: Iterable[Pair]) -> list[Pair]:
    """Sort a user's list of pairs and drop repeats. Refuse anything but two different images."""
    chosen = set()
    for pair in pairs:
        ends = tuple(pair) if np.iterable(pair) else ()
        if len(ends) != 2 or not all(map(_is_integer, ends)):
            raise InputError(f"a pair is two image numbers, not {pair!r}")
        p, q = sorted(map(int, ends))
        if not 0 <= p < q < count:
            raise InputError(
                f"the pair ({ends[0]}, {ends[1]}) needs two different images of 0 to {count - 1}"
            )
        chosen.add((p, q))
        require_image_pairs(len(chosen), "the list")
    return sorted(chosen)
