"""The tokeniser of ``.dd`` files."""

from typing import NamedTuple

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import kernel

ASSIGNMENT, EDGE, OTHER, MALFORMED = 1, 2, 3, 4
_POWERS = 10.0 ** np.arange(23)  # all exact in double precision


class Lines(NamedTuple):
    """One entry per line of the file. ``kind`` stays 0 for a blank line."""

    kind: Array
    offset: Array  # where the line begins
    integers: Array  # (lines, 3)
    cost: Array  # NaN where the number needs Python's exact conversion
    cost_span: Array  # (lines, 2)


@kernel
def _decimal(text: Array, at: int, end: int) -> float:
    """A plain decimal of at most 15 digits, which one division converts exactly; otherwise NaN."""
    sign = -1.0 if text[at] == 45 else 1.0
    if text[at] == 45 or text[at] == 43:
        at += 1
    mantissa, digits, point = 0, 0, -1
    for position in range(at, end):
        if 48 <= text[position] <= 57 and digits < 15:
            mantissa = 10 * mantissa + (text[position] - 48)
            digits += 1
        elif text[position] == 46 and point < 0:
            point = digits
        else:
            return np.nan
    if digits == 0:
        return np.nan
    return sign * mantissa / _POWERS[0 if point < 0 else digits - point]


@kernel
def tokenise(text: Array, lines: Lines) -> None:
    """Read the ``a`` and ``e`` lines and locate the rest. ``text`` ends with a line feed."""
    kinds, offsets, integers, cost, cost_span = lines
    at = 0
    for line in range(len(kinds)):
        offsets[line] = at
        kind, field, wanted = 0, 0, 0
        while True:
            while text[at] <= 32 and text[at] != 10:
                at += 1
            if text[at] == 10:
                break
            begin, value, is_integer = at, 0, True
            while text[at] > 32:
                is_integer = is_integer and 48 <= text[at] <= 57
                value = 10 * value + (text[at] - 48)
                at += 1
            if field == 0:
                letter = text[begin] | 32 if at == begin + 1 else 0
                kind = ASSIGNMENT if letter == 97 else EDGE if letter == 101 else OTHER
                wanted = 3 if kind == ASSIGNMENT else 2
            elif kind == OTHER:
                pass
            elif field <= wanted and is_integer and at - begin <= 9:
                integers[line, field - 1] = value
            elif field == wanted + 1:
                cost[line] = _decimal(text, begin, at)
                cost_span[line, 0], cost_span[line, 1] = begin, at
            else:
                kind = MALFORMED
            field += 1
        kinds[line] = MALFORMED if kind in (ASSIGNMENT, EDGE) and field != wanted + 2 else kind
        at += 1
