import json

import numpy as np
import PIL.Image
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QTextBrowser

from gmstudio.formats.points_csv import read_points
from gmstudio.gui.widgets.painting import Shape
from gmstudio.project.document.pairing import NONE
from tests.gui.user import LEFT, PLAIN
from tests.support import SAMPLES

SHIFT = Qt.KeyboardModifier.ShiftModifier
LEAVES = [
    dict(zip(p.labels, p.xy, strict=True)) for p in (read_points(SAMPLES / f"leaf_{s}.csv") for s in "ab")
]


def xy(user, side, label):
    points = user.state.pictures[side].points
    return points.xy[points.labels.index(label)]


def link(user, a, b):
    return user.side_point(0, a)[1], user.side_point(1, b)[1]


def test_points_are_dragged_nudged_renamed_and_deleted_and_it_all_undoes(user):
    user.sample("landmarks")
    before, start, scale = user.state.project, xy(user, 0, "base"), user.canvas.views[0].scale
    user.drag(user.at(0, "base") + 5, user.at(0, "base") + 25)
    np.testing.assert_allclose(moved := xy(user, 0, "base"), start + 20 / scale, atol=0.01)
    for keys in ("Right", "Right", "Shift+Up"):
        user.press(keys)
    np.testing.assert_allclose(xy(user, 0, "base") - moved, (2, -0.1))
    user.answer("<i>root</i>")
    user.press("F2")
    assert user.state.selection == {user.side_point(0, "<i>root</i>")}
    user.press("Del")
    assert len(user.state.pairing.links) == 15
    for _ in range(4):
        user.press("Ctrl+Z")
    assert user.state.project is before
    user.press("Ctrl+Y")
    assert xy(user, 0, "base").tolist() == moved.tolist()


def test_a_box_selects_and_one_key_accepts_the_selection(user):
    user.sample("landmarks")
    user.drag(user.at(0, (5, 5)), user.at(0, (550, 215)), SHIFT)
    user.press("Return")
    assert {user.state.pictures[0].points.name(a) for a, _ in user.state.pairing.pins} == {
        label for label, place in LEAVES[0].items() if place[1] < 215
    }


@pytest.mark.parametrize("gesture", ["clicks", "drag"])
def test_a_link_pins_repairs_the_rest_and_replaces_an_older_pin(user, gesture):
    user.sample("landmarks")
    user.choose(user.window.solve.steps.presets.box, "pascal")
    user.click(user.at(0, "tip 2"))
    user.press("Y")
    if gesture == "clicks":
        user.press("L")
        user.click(user.at(0, "tip 1"))
        user.click(user.at(1, "tip 2"))
    else:
        user.drag(user.at(0, "tip 1"), user.at(1, "tip 2"))
    assert user.state.pairing.pins == {link(user, "tip 1", "tip 2")}
    assert "replaces the older pin of tip 2 to tip 2" in user.message
    assert len(user.state.pairing.links) == 16
    assert user.state.pairing.link_of(*user.side_point(0, "tip 2")) in user.window.annotate.review.flashing


def test_rejected_unmatched_pinned_and_suggested_differ_and_can_be_taken_back(user):
    user.sample("landmarks")
    for label, key in (("tip 1", "X"), ("tip 3", "0"), ("base", "Y")):
        user.click(user.at(0, label))
        user.press(key)
    side = user.canvas.overlay.sides[0]
    shapes = [side.shapes[side.points.labels.index(label)] for label in ("tip 1", "tip 3", "base", "fork 3")]
    assert shapes == [Shape.RING, Shape.CROSS, Shape.SQUARE, Shape.DISC]
    assert user.state.pairing.forbids == {link(user, "tip 1", "tip 1")}
    assert (user.side_point(0, "tip 3")[1], NONE) in user.state.pairing.pins
    user.press("Ctrl+A")
    user.press("U")
    assert [a == b for a, b in user.labelled_links().items()] == [True] * 16


def test_review_walks_from_the_most_doubtful_and_numbers_choose_another_partner(user):
    user.sample("warp")
    suggestions = user.state.pairing.suggestions
    order = sorted(suggestions, key=suggestions.get)
    assert user.state.pictures[0].points.name(order[0][0]).startswith("clutter")
    for expected in order[:2]:
        user.press("Space")
        assert user.state.selected_links() == [expected]
    for side, view in enumerate(user.canvas.views):
        np.testing.assert_allclose(view.to_image(user.canvas.place_of((side, order[1][side]))), view.centre)
        assert view.scale > view.fit_scale
    second = user.window.annotate.review.alternatives[1]
    user.press("2")
    assert user.state.pairing.pins == {second}
    user.press("Ctrl+Z")
    assert user.window.annotate.review.alternatives[1] == second


def test_the_table_sorts_and_shares_the_selection(user):
    user.sample("warp")
    table = user.window.annotate.table
    user.window.panel_of(table).bring_up()
    user.wait()
    header = table.horizontalHeader()
    QTest.mouseClick(header.viewport(), LEFT, PLAIN, QPoint(header.sectionPosition(4) + 20, 5))
    residuals = [cells[4] for _, cells in table.matches.rows]
    assert residuals == sorted(residuals)
    assert residuals[-1] > 10 * residuals[20] > 0
    QTest.mouseClick(table.viewport(), LEFT, PLAIN, table.visualRect(table.matches.index(2, 1)).center())
    chosen = table.matches.rows[2][0]
    user.press("Y")
    assert user.state.pairing.pins == {chosen}
    user.click(user.at(1, "p7"))
    assert [table.matches.rows[index.row()][1][0] for index in table.selectionModel().selectedRows()] == [
        "p7"
    ]


def test_a_placed_point_gets_a_proposal_that_a_click_in_b_overrules(user):
    user.drop(SAMPLES / "leaf_a.png", SAMPLES / "leaf_b.png")
    user.press("A")
    for label in ("notch 2", "fork 4"):
        user.click(
            user.at(0, LEAVES[0][label]), wait=False
        )  # the second comes before the first has its partner
    user.wait()
    np.testing.assert_allclose(
        user.state.pictures[1].points.xy, [LEAVES[1]["notch 2"], LEAVES[1]["fork 4"]], atol=3
    )
    assert len(user.state.pairing.proposed) == 2
    user.click(user.at(1, (50, 60)))
    np.testing.assert_allclose(user.state.pictures[1].points.xy[1:], [(50, 60)], atol=1)
    assert len(user.state.pairing.pins) == 1
    for _ in range(3):
        user.press("Ctrl+Z")
    assert [len(picture.points) for picture in user.state.pictures] == [0, 0]


def test_transfer_all_carries_named_landmarks_onto_a_bare_image(user):
    user.drop(SAMPLES / "leaf_a.png", SAMPLES / "leaf_b.png")
    user.press("T")
    assert "nothing to transfer" in user.message
    user.drop(SAMPLES / "leaf_a.csv", side=0)
    user.press("T")
    assert [a == b for a, b in user.labelled_links().items()] == [True] * 16
    assert max(np.linalg.norm(xy(user, 1, label) - place) for label, place in LEAVES[1].items()) < 3


def test_edges_are_added_and_removed(user):
    user.sample("landmarks", match=False)
    count = len(user.canvas.overlay.sides[0].edges)
    user.press("E")
    user.click(user.at(0, "tip 1"))
    user.click(user.at(0, "tip 4"))
    assert len(user.canvas.overlay.sides[0].edges) == count + 1
    user.click((user.at(0, "base") + user.at(0, "stalk")) / 2)
    ends = sorted(user.side_point(0, label)[1] for label in ("base", "stalk"))
    assert ends not in user.canvas.overlay.sides[0].edges.tolist()
    assert len(user.canvas.overlay.sides[0].edges) == count


def test_detection_in_a_drawn_region(user):
    user.sample("viewpoint", match=False)
    user.press("R")
    user.drag(user.at(1, (300, 300)), user.at(1, (200, 150)))
    found = user.state.pictures[1].points.xy
    assert len(found) > 20
    assert ((found > (198, 148)) & (found < (302, 302))).all()


def test_linked_views_follow_through_the_matches(user):
    user.sample("landmarks")
    user.press("Ctrl+L")
    user.wheel(user.at(0, "fork 5"), 8)
    user.drag(
        start := np.array([30.0, 60.0]),
        start + user.at(0, user.canvas.views[0].centre) - user.at(0, "fork 5"),
    )
    np.testing.assert_allclose(user.canvas.views[1].centre, LEAVES[1]["fork 5"], atol=10)
    assert user.canvas.views[1].scale > 4 * user.canvas.views[1].fit_scale


def test_the_loupe_shows_the_pixels_under_the_cursor(user):
    user.sample("landmarks", match=False)
    corner = user.canvas.pane(0).bottomRight().toPoint()
    for place, leafy in (((300, 150), True), ((40, 100), False)):
        user.hover(user.at(0, place))
        assert (user.picture().pixelColor(corner.x() - 65, corner.y() - 65).red() < 150) == leafy


def test_brightness_changes_one_image_and_lets_a_solve_run_on(user):
    user.start_long_solve()
    user.window.panel_of(user.window.annotate.check).bring_up()
    for key in ("K", "G", "H"):
        user.press(key, wait=False)
    probes = [user.at(side, (200, 200)).astype(int).tolist() for side in range(2)]
    before = [user.picture().pixelColor(*at).lightness() for at in probes]
    QTest.keyClick(user.window.annotate.check.sliders[1][0], Qt.Key.Key_End)
    after = [user.picture().pixelColor(*at).lightness() for at in probes]
    assert (after[0], after[1] > before[1], user.window.session.runner.busy) == (before[0], True, True)
    user.press("Ctrl+.")
    assert user.state.pictures[1].brightness == 1


def test_each_way_to_show_the_warp_differs_and_both_exports_agree(user, tmp_path):
    user.sample("viewpoint")
    user.window.panel_of(user.window.annotate.check).bring_up()
    user.choose(user.window.annotate.check.kinds, "homography")
    user.wait()
    pictures = [user.picture()]
    for keys in ("W", "Shift+W", "Shift+W", "Shift+W", "Shift+R"):
        user.press(keys)
        assert user.picture() not in pictures
        pictures.append(user.picture())
    for keys, name in (("Ctrl+Shift+E", "w.png"), ("Alt+Shift+E", "t.json")):
        user.answer(tmp_path / name)
        user.press(keys)
    warped, original = (
        np.asarray(PIL.Image.open(f), float) for f in (tmp_path / "w.png", SAMPLES / "viewpoint_a.jpg")
    )
    assert np.corrcoef(warped[100:400, 100:400].ravel(), original[100:400, 100:400].ravel())[0, 1] > 0.99
    matrix = json.loads((tmp_path / "t.json").read_text())["matrix"]
    np.testing.assert_allclose(matrix, np.loadtxt(SAMPLES / "viewpoint_homography.txt"), rtol=0.02, atol=1e-4)


@pytest.mark.parametrize("name", ["warp", "viewpoint"])
def test_ground_truth_from_labels_or_a_homography(user, name):
    user.sample(name)
    user.press("Shift+G")
    verdict = user.window.truth.verdict
    assert min(verdict.precision, verdict.recall) > 0.85
    assert (user.canvas.overlay.sides[0].shapes == Shape.TRIANGLE).sum() == len(verdict.wrong)
    assert f"precision {verdict.precision:.1%}" in user.window.status.summary.text()


@pytest.mark.parametrize("keys", ["Ctrl+Z", "Alt+Shift+4", "Ctrl+Shift+X"])
def test_undoing_or_opening_during_a_solve_applies_no_stale_result(user, keys):
    user.start_long_solve()
    user.press(keys)
    project = user.state.project
    user.qtbot.waitUntil(lambda: not user.window.session.workers.threads.alive())
    user.wait()
    assert user.state.project is project
    assert not len(user.canvas.overlay.matches)


def test_editing_during_a_solve_applies_no_stale_result(user):
    user.start_long_solve()
    user.press("Ctrl+A", wait=False)
    user.press("Del")
    user.qtbot.waitUntil(lambda: not user.window.session.workers.threads.alive())
    user.wait()
    assert not user.state.pairing.links
    assert not len(user.state.pictures[0].points)


def test_every_command_has_its_own_shortcut_in_its_workspace_and_is_on_the_sheet(user):
    actions = user.window.commands.actions.values()
    for workspace in ("Ctrl+3", "Ctrl+2", "Ctrl+1"):
        user.press(workspace)
        keys = [key.toString() for action in actions if action.isVisible() for key in action.shortcuts()]
        assert len(keys) == len(set(keys))
    assert all(action.shortcut().toString() for action in actions)
    user.press("F1")
    sheet = user.window.findChild(QTextBrowser).toPlainText()
    assert all(action.text().rstrip("…") in sheet for action in actions if action.text() != "Play")
    assert "Pause, resume or play" in sheet
