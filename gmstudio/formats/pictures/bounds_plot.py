"""The plot of energy and lower bound in an animation. Import this module only where it is used.

It loads matplotlib, which is slow to import.
"""

import numpy as np
import PIL.Image
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from gmstudio.core.arrays import Array
from gmstudio.formats.pictures.animation import BOUND_COLOUR, ENERGY_COLOUR, GRID_COLOUR, spread
from gmstudio.formats.pictures.rendering import DASH_LENGTH, DPI, font, printable
from gmstudio.formats.shapes import BLACK, INK, WHITE

_ITERATION, _SECONDS, _ENERGY, _BOUND = range(4)  # the columns of a run's rows
_MOST_ROWS = 1000  # that a curve is drawn through
_LOGARITHMIC_FROM = 200  # iterations
_LEAST_RELATIVE_RANGE = 1e-6  # values that lie closer together are plotted as one constant
_MOST_X_STEPS = 8
_MOST_Y_STEPS = 5
_ROUND_STEPS = (1, 2, 5, 10)
_GAP_OPACITY = 0.075  # of black, which on white gives animation.GAP_COLOUR and lets the grid show

# In pixels.
_HEIGHT = 190
_LEFT_MARGIN = 90
_RIGHT_MARGIN = 24
_TOP_MARGIN = 36
_BOTTOM_MARGIN = 42
_CAPTION_START = (8, _HEIGHT - 22)  # from the bottom left corner
_CAPTION_SIZE = 14
_LABEL_SIZE = 12
_CURVE_WIDTH = 2.4
_DOT_SIZE = 9


class BoundsPlot:
    """Plots a run up to any of its iterations, on axes that fit the whole run."""

    def __init__(self, rows: Array, width: int) -> None:
        """``rows`` is (n, 4): iteration, seconds, energy and lower bound. ``width`` is in pixels."""
        self._rows = rows
        # The half pixels keep rounding errors from making the canvas one pixel too small.
        inches = ((width + 0.5) / DPI, (_HEIGHT + 0.5) / DPI)
        figure = Figure(inches, DPI, facecolor=WHITE, frameon=True)
        figure.set_layout_engine("none")
        self._canvas = FigureCanvasAgg(figure)
        self._axes = _add_axes(figure)
        _fit_iterations(self._axes, rows[:, _ITERATION])
        _fit_values(self._axes, rows[:, [_ENERGY, _BOUND]])

        self._gap = Polygon(np.zeros((1, 2)), facecolor=BLACK, alpha=_GAP_OPACITY, linewidth=0, animated=True)
        self._axes.add_artist(self._gap)
        self._energy = _add_curve(self._axes, "energy", ENERGY_COLOUR)
        self._bound = _add_curve(self._axes, "lower bound", BOUND_COLOUR)
        self._bound.set_dashes([DASH_LENGTH / _CURVE_WIDTH] * 2)
        has_bound = np.isfinite(rows[:, _BOUND]).any()
        _add_legend(self._axes, [self._energy, self._bound] if has_bound else [self._energy])
        self._caption = figure.text(
            *_CAPTION_START, "", transform=None, font=font(_CAPTION_SIZE), color=INK, animated=True
        )
        _keep_text_plain(figure)

        # The axes take longest to draw, so they are drawn once, without the animated artists.
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def pixels(self, iteration: int, caption: str) -> PIL.Image.Image:
        """Render the curves up to this iteration, below a caption, as an RGB image."""
        rows = self._rows[self._rows[:, _ITERATION] <= iteration]
        rows = rows[spread(len(rows), _MOST_ROWS)]
        bounded = rows[np.isfinite(rows[:, _BOUND])]

        self._canvas.restore_region(self._background)
        if len(bounded) > 1:
            self._gap.set_xy(np.concatenate([_stairs(bounded, _ENERGY), _stairs(bounded, _BOUND)[::-1]]))
            self._axes.draw_artist(self._gap)
        self._draw_curve(self._bound, _stairs(bounded, _BOUND))
        self._draw_curve(self._energy, _stairs(rows, _ENERGY))
        self._caption.set_text(printable(caption))
        self._axes.draw_artist(self._caption)
        return PIL.Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _draw_curve(self, curve: Line2D, corners: Array) -> None:
        if len(corners):
            curve.set_data(*corners.T)
            self._axes.draw_artist(curve)


def _stairs(rows: Array, column: int) -> Array:
    """Return the (m, 2) corners of a curve that keeps each row's value until the next row."""
    iterations = np.repeat(rows[:, _ITERATION], 2)[1:]
    values = np.repeat(rows[:, column], 2)[:-1]
    return np.column_stack([iterations, values])


def _add_axes(figure: Figure) -> Axes:
    width, height = figure.bbox.size
    figure.subplots_adjust(
        left=_LEFT_MARGIN / width,
        right=1 - _RIGHT_MARGIN / width,
        bottom=_BOTTOM_MARGIN / height,
        top=1 - _TOP_MARGIN / height,
    )
    axes = figure.add_subplot(frame_on=False)
    axes.set_xlabel("iteration", font=font(_LABEL_SIZE), color=INK)
    axes.tick_params(length=0, pad=7, labelsize=_LABEL_SIZE, labelcolor=INK)
    axes.grid(False)
    axes.grid(axis="y", color=GRID_COLOUR, linewidth=1, linestyle="solid")
    return axes


def _fit_iterations(axes: Axes, iterations: Array) -> None:
    first = iterations[0]
    last = max(iterations[-1], first + 1)
    if last >= _LOGARITHMIC_FROM:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=_MOST_X_STEPS + 1))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(_MOST_X_STEPS, steps=_ROUND_STEPS, integer=True))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlim(first, last)


def _fit_values(axes: Axes, values: Array) -> None:
    finite = values[np.isfinite(values)]
    low = finite.min()
    high = finite.max()
    if high - low <= _LEAST_RELATIVE_RANGE * max(1, abs(low)):
        low -= 1
        high += 1
    axes.yaxis.set_major_locator(MaxNLocator(_MOST_Y_STEPS, steps=_ROUND_STEPS))
    axes.yaxis.set_major_formatter("{x:z.7g}")
    axes.set_ylim(low, high)


def _add_curve(axes: Axes, name: str, colour: str) -> Line2D:
    """Add an empty curve that ends in a dot."""
    curve = Line2D([], [], label=name, color=colour, linewidth=_CURVE_WIDTH, animated=True, clip_on=False)
    curve.set(marker="o", markevery=[-1], markersize=_DOT_SIZE, markeredgecolor=BLACK)
    axes.add_line(curve)
    return curve


def _keep_text_plain(figure: Figure) -> None:
    """Keep "$" from starting a formula, and a user's matplotlibrc from sending text to TeX."""
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)


def _add_legend(axes: Axes, curves: list[Line2D]) -> None:
    axes.figure.legend(
        handles=curves,
        loc="lower right",
        bbox_to_anchor=(axes.get_position().x1, 0),
        ncols=len(curves),
        prop=font(_LABEL_SIZE),
        labelcolor=INK,
        markerscale=0,
        borderaxespad=0,
        frameon=False,
    )
