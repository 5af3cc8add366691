import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import PIL.Image
import pytest
from PIL import ImageColor

from gmstudio.formats.pictures.animation import BOUND_COLOUR, ENERGY_COLOUR
from gmstudio.formats.pictures.bounds_plot import BoundsPlot
from gmstudio.formats.pictures.drawing import Drawing
from gmstudio.formats.pictures.rendering import text_box
from gmstudio.formats.shapes import BLACK, Bitmap, Lines, Markers, Text
from tests.support import ROOT
from tests.svg import elements, markers

pytestmark = pytest.mark.filterwarnings("error")  # such as matplotlib's for a missing glyph

AWKWARD_TEXTS = [r"$\nonsense{$ 5_%", "<a> & --> b", "画像 صورة \U0010fffd.png"]


def darkness(drawing):
    return 1 - np.array(drawing.pixels().convert("L")) / 255


def centre_of(weights):
    y, x = np.indices(weights.shape) + 0.5
    return np.average(x, weights=weights), np.average(y, weights=weights)


def run_rows(count):
    iterations = np.arange(1.0, count + 1)
    return np.column_stack([iterations, iterations, 10 / iterations, -10 / iterations])


def columns_with(colour, image):
    """The x of each pixel that has this colour, above the legend."""
    return np.nonzero((np.array(image)[:160] == ImageColor.getrgb(colour)).all(axis=2))[1]


def test_an_image_is_drawn_pixel_for_pixel(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 255, (21, 33, 3), np.uint8)
    drawing = Drawing((57, 31), [Bitmap((5, 7), pixels)])
    drawing.save(tmp_path / "a.png")
    expected = np.full((31, 57, 3), 255)
    expected[7:28, 5:38] = pixels
    assert np.array_equal(PIL.Image.open(tmp_path / "a.png"), expected)
    assert 'width="57" height="31" viewBox="0 0 57 31"' in drawing.svg()


@pytest.mark.parametrize("kind", ["disc", "square"])
def test_a_marker_is_centred_on_its_point(kind):
    drawing = Drawing((50, 40), [Markers(np.array([(20.3, 11.7)]), kind, BLACK, 4)])
    assert centre_of(darkness(drawing)) == pytest.approx((20.3, 11.7), abs=0.05)


def test_a_marker_in_svg_is_centred_on_its_point(tmp_path):
    centres = np.random.default_rng(0).uniform(5, 35, (9, 2))
    Drawing((50, 40), [Markers(centres, "disc", BLACK, 4)]).save(tmp_path / "a.svg")
    drawn = [(float(marker.get("x")), float(marker.get("y"))) for marker in markers(tmp_path / "a.svg")]
    np.testing.assert_allclose(drawn, centres, atol=1e-4)


def test_a_level_line_stays_between_two_rows_of_pixels():
    drawing = Drawing((50, 40), [Lines(np.array([[(10, 12.0), (30, 12.0)]]), BLACK)])
    assert centre_of(darkness(drawing)) == pytest.approx((20, 12), abs=0.05)


@pytest.mark.parametrize("words", AWKWARD_TEXTS)
def test_any_text_is_drawn_as_written_and_within_its_box(words, tmp_path):
    text = Text((20, 30), words, 14)
    drawing = Drawing((300, 60), [text])
    y, x = np.nonzero(darkness(drawing))
    left, top, right, bottom = text_box(text)
    assert left <= x.min() < x.max() < right
    assert top <= y.min() < y.max() < bottom
    drawing.save(tmp_path / "a.svg")
    assert [element.text for element in elements(tmp_path / "a.svg", "text")] == [words]
    BoundsPlot(run_rows(3), 760).pixels(3, words)


def test_a_name_that_is_no_unicode_gives_a_valid_file(tmp_path):
    drawing = Drawing((300, 60), [Text((20, 30), "a\udcff\x01\nb", 14)])
    drawing.save(tmp_path / "a.png")
    drawing.save(tmp_path / "a.svg")
    assert elements(tmp_path / "a.svg", "text")[0].text == "a\ufffd\ufffd b"


@pytest.mark.parametrize(("count", "middle"), [(1, 1), (101, 51), (10_000, 100)])
def test_the_curves_end_at_their_iteration_on_axes_that_fit_the_whole_run(count, middle):
    plot = BoundsPlot(run_rows(count), 801)
    plot.pixels(count, "A later frame leaves no trace.")
    image = plot.pixels(middle, "")
    assert image.size == (801, 190)
    left, right = 90, 801 - 24
    end = left if count == 1 else (left + right) / 2
    assert columns_with(ENERGY_COLOUR, image).max() == pytest.approx(end + 3, abs=2)  # the dot's edge


def test_a_run_without_a_bound_plots_only_its_energy():
    rows = run_rows(5)
    rows[:, 3] = -np.inf
    image = BoundsPlot(rows, 760).pixels(5, "")
    assert len(columns_with(ENERGY_COLOUR, image))
    assert not len(columns_with(BOUND_COLOUR, image))


def render_all(width=760):
    drawing = Drawing((width, 60), [Text((20, 30), f"width {width}", 14, on_plate=True)])
    plot = BoundsPlot(run_rows(300), width)
    return drawing.svg(), drawing.pixels().tobytes(), plot.pixels(50, "caption").tobytes()


def test_threads_draw_at_once_and_leave_matplotlibs_settings_alone():
    settings = mpl.rcParams.copy()
    widths = range(760, 766)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(render_all, widths))
    assert results == [render_all(width) for width in widths]
    assert dict.__eq__(mpl.rcParams, settings)


def test_a_users_matplotlib_settings_do_not_break_exports():
    expected = render_all()
    with mpl.rc_context({"text.usetex": True, "figure.autolayout": True, "figure.facecolor": "black"}):
        assert render_all() == expected


def test_matplotlib_is_loaded_only_to_draw_and_pyplot_never():
    program = """
import sys
import gmstudio.api, gmstudio.cli.main, gmstudio.cli.match, gmstudio.cli.solve
import gmstudio.gui.application, gmstudio.gui.window
assert not {"matplotlib", "skimage"} & set(sys.modules)
import gmstudio.formats.pictures.bounds_plot
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
