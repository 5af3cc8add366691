"""A run as an animated GIF. Each frame shows the figure of one moment above the bounds up to it."""

import io
from collections.abc import Sequence

import numpy as np
import PIL.Image
from PIL import ImageColor

from gmstudio.core.arrays import Array
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.formats.shapes import BLACK, WHITE
from gmstudio.vision.colours import PALETTE

LEAST_FRAME_WIDTH = 760  # pixels, which leaves room for the plot's caption
ENERGY_COLOUR = "#D55E00"
BOUND_COLOUR = "#0072B2"
GAP_COLOUR = "#ececec"
GRID_COLOUR = "#d0d0d0"

_GIF_COLOURS = 256
_WHOLE_RUN_MS = 8000
_SHORTEST_FRAME_MS = 100
_LONGEST_FRAME_MS = 700
_LAST_FRAME_MS = 2500


def spread(count: int, most: int) -> Array:
    """Choose at most ``most`` of ``count`` indices, with the first and the last.

    They lie denser at the start, where a run changes most.
    """
    if count <= most:
        return np.arange(count)
    early = np.geomspace(1, count, most // 2)
    even = np.linspace(1, count, most // 2)
    numbers = np.rint(np.append(early, even)).astype(int)
    return np.unique(numbers) - 1


def stack_frame(figure: PIL.Image.Image, plot: PIL.Image.Image) -> PIL.Image.Image:
    """Put a figure above a plot that is at least as wide."""
    frame = PIL.Image.new("RGB", (plot.width, figure.height + plot.height), WHITE)
    frame.paste(figure, (0, 0))
    frame.paste(plot, (0, figure.height))
    return frame


def shared_palette(sample: PIL.Image.Image) -> PIL.Image.Image:
    """Make one palette for all frames, so that the images do not flicker. Marks keep their exact colours."""
    exact_colours = [*PALETTE, GAP_COLOUR, GRID_COLOUR, WHITE, BLACK]
    channels: list[int] = []
    for colour in exact_colours:
        channels += ImageColor.getrgb(colour)
    channels += sample.quantize(_GIF_COLOURS - len(exact_colours)).getpalette() or []
    palette = PIL.Image.new("P", (1, 1))
    palette.putpalette(channels)
    return palette


def write_gif(path: PathLike, frames: Sequence[PIL.Image.Image]) -> None:
    """Write frames as a GIF that loops, and rests on its last frame."""
    frame_ms = round(_WHOLE_RUN_MS / len(frames), -1)  # a GIF counts in hundredths of a second
    frame_ms = np.clip(frame_ms, _SHORTEST_FRAME_MS, _LONGEST_FRAME_MS)
    durations = [int(frame_ms)] * (len(frames) - 1) + [_LAST_FRAME_MS]
    data = io.BytesIO()
    frames[0].save(data, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    write_atomically(path, data.getvalue())
