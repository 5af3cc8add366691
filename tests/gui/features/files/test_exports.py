import csv

import numpy as np
import PIL.Image
import PIL.ImageSequence
import pytest

import gmstudio as gm
from gmstudio.gui.widgets.plots import ThemedPlot
from gmstudio.gui.widgets.view_export import save_view
from gmstudio.project.io.figures import MOST_FRAMES
from tests.plain_sets import frustrated_set
from tests.svg import elements, line_ends


def export(user, keys, path):
    user.answer(path)
    user.press(keys)
    return path


def test_a_run_exports_as_figure_plot_trace_and_animation(user, tmp_path):
    user.sample("warp", match=False)
    assert not user.window.commands["export trace"].isEnabled()
    user.choose(user.window.solve.steps.solvers.box, "dd")
    user.push(user.window.solve.steps.match_button)
    recording = user.window.session.timeline.recording

    header, *rows = csv.reader(export(user, "Alt+Shift+C", tmp_path / "t.csv").read_text().splitlines())
    assert (header, rows[0][0]) == (["iteration", "seconds", "energy", "lower_bound"], "1")
    assert np.array_equal(np.array(rows, float), recording.rows)

    user.window.commands.check("graph", False)
    figure = export(user, "Alt+Shift+F", tmp_path / "f.svg")
    assert len(line_ends(figure)) == len(user.state.pairing.links)

    plot = export(user, "Alt+Shift+P", tmp_path / "p.svg")
    assert {"energy", "lower bound"} <= {text.text for text in elements(plot, "text")}
    assert not elements(plot, "image")

    assert PIL.Image.open(export(user, "Alt+Shift+W", tmp_path / "i.png")).width > 3 * user.canvas.width()
    user.press("Alt+1")
    assert len(elements(export(user, "Alt+Shift+V", tmp_path / "v.svg"), "text")) > 10

    with PIL.Image.open(export(user, "Alt+Shift+G", tmp_path / "r.gif")) as gif:
        frames = [np.array(frame.convert("RGB")) for frame in PIL.ImageSequence.Iterator(gif)]
    assert 20 < len(frames) <= MOST_FRAMES < len(recording)
    for part in (slice(40, 300), slice(-140, None)):  # the matches, and the plot
        assert (frames[0][part] != frames[-1][part]).any()

    export(user, "Alt+Shift+F", tmp_path / "f.pdf")
    assert "must end in .png or .svg" in user.message
    assert not [*tmp_path.glob("*.pdf"), *tmp_path.glob(".*.tmp")]


@pytest.mark.parametrize("sizes", [(3, 3), (3, 3, 2)])
def test_the_exported_problem_holds_the_pins_and_rejections(user, sizes, tmp_path):
    plain = frustrated_set(4, sizes, shift=-2)
    problem = plain.problem()
    gm.write_problem(problem if len(sizes) > 2 else problem.pairs[0, 1], tmp_path / "in.dd")
    user.drop(tmp_path / "in.dd")
    user.push(user.window.solve.steps.match_button)
    (i, _), (_, m) = user.state.pairing.links[:2]
    user.window.session.editor.pin([(i, m)], "Link")
    user.wait()
    j, m = next(iter(user.state.pairing.suggestions))
    user.state.select([(0, j)])
    user.window.commands["reject"].trigger()
    user.wait()
    plain.pins, plain.forbids = [((0, i), (1, k)) for i, k in user.state.pairing.pins], [((0, j), (1, m))]
    written = gm.read_problem(export(user, "Alt+Shift+B", tmp_path / "out.dd"))
    assert gm.solve(written).energy == pytest.approx(plain.optimum())
    pair = written.pairs[0, 1] if len(sizes) > 2 else written
    assert (len(pair.pins), pair.find(np.array([(j, m)]))[0]) == (1, -1)
    assert np.array_equal(pair.positions[1], user.state.pictures[1].points.xy)
    if len(sizes) > 2:
        assert len(elements(export(user, "Alt+Shift+A", tmp_path / "s.svg"), "text")) > 3
        assert PIL.Image.open(export(user, "Alt+Shift+G", tmp_path / "s.gif")).width > 700


def test_a_plot_of_large_close_values_keeps_its_shape_and_its_lines_weight(qtbot, tmp_path):
    qtbot.addWidget(view := ThemedPlot("x", "y"))
    view.resize(400, 300)
    view.plot.plot([0, 1, 2], 17_212_548 + np.array([0.0, 3, 1]), pen={"color": "#ff0000", "width": 2})
    with qtbot.waitExposed(view):
        view.show()
    qtbot.wait(30)
    save_view(view, tmp_path / "p.svg")
    save_view(view, tmp_path / "p.png")
    group = next(g for g in elements(tmp_path / "p.svg", "g") if g.get("stroke") == "#ff0000" and len(g))
    y = [float(word.split(",")[1]) for word in group[0].get("d").split()]
    assert (y[2] - y[0]) / (y[1] - y[0]) == pytest.approx(1 / 3, abs=1e-3)
    assert "non-scaling-stroke" not in (tmp_path / "p.svg").read_text()
    pixels = np.array(PIL.Image.open(tmp_path / "p.png").convert("RGB"))
    assert (pixels[:, pixels.shape[1] * 3 // 4] == (255, 0, 0)).all(axis=1).sum() >= 5
