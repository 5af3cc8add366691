"""Colours that tie a point in one image to its partner in the other."""

import numpy as np

from gmstudio.core.arrays import Array

# Okabe and Ito's palette for colour-blind readers, without its black.
PALETTE = ("#56B4E9", "#E69F00", "#009E73", "#F0E442", "#CC79A7", "#0072B2", "#D55E00")
_FEW = 60


def match_colours(xy: Array, size: tuple[int, int]) -> Array:
    """An index into PALETTE per match, from its position in image A.

    Many matches are coloured in patches, so that a wrong one stands out among its neighbours in B. Few
    get a fine pattern, which tells neighbours apart. Either way a match keeps its colour as others change.
    """
    column, row = np.floor(xy * (5 if len(xy) > _FEW else 97) / max(size)).astype(int).T
    return (column + 3 * row) % len(PALETTE)
