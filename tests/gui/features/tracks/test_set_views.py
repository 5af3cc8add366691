"""The grid, the strip, the table and the matrix, through mouse and key events."""

import shutil
from dataclasses import replace
from itertools import combinations

import numpy as np
import PIL.Image
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QContextMenuEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from gmstudio.gui.session.track_state import short_names
from gmstudio.gui.widgets.painting import COLOURS
from gmstudio.project.analysis.accuracy import label_truth
from gmstudio.project.document import cache
from gmstudio.project.document.pairing import Pairing
from gmstudio.project.document.set_result import Memberships, SetResult
from gmstudio.vision.image import load_image
from gmstudio.vision.image_header import read_coarse, read_header
from tests.gui.user import LEFT, PLAIN, point
from tests.support import SAMPLES

CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def sets(user):
    """The sample set with its true tracks as suggestions, so that no view's test rests on a solver."""
    user.sample("set", match=False)
    project, images = user.state.project, {}
    names = project.points(0).labels
    for key in project.pictures:
        points = project.points(key)
        rows = [row for row, label in enumerate(points.labels) if label in names]
        tracks = np.array([names.index(points.labels[row]) for row in rows])
        images[key] = Memberships(points.ids[rows], tracks, np.full(len(rows), 0.9 - 0.3 * (key == 5)))
    user.state.document.reset(replace(project, set_result=SetResult(images)))
    user.wait()
    return user.window.tracks


@pytest.fixture
def unsolved(user, monkeypatch):
    """Edits are seen as they are made, without the repair that follows them."""
    monkeypatch.setattr(user.window.session.runner, "repair", lambda: None)


def member(user, key, label):
    points = user.state.project.points(key)
    return key, int(points.ids[points.labels.index(label)])


def holders(user, label):
    return [key for key, picture in user.state.project.pictures.items() if label in picture.points.labels]


def click(user, widget, at, modifiers=PLAIN, double=False):
    at = point(at) if isinstance(at, np.ndarray) else at if isinstance(at, QPoint) else at.toPoint()
    QTest.mouseClick(widget, LEFT, modifiers, at)
    if double:
        QTest.mouseDClick(widget, LEFT, modifiers, at)
    user.wait()


def click_point(user, key, label, modifiers=PLAIN, double=False):
    grid = user.window.tracks.grid
    click(
        user, grid.viewport(), grid.place_of(grid.cell(key), member(user, key, label)[1]), modifiers, double
    )


def click_crop(user, key, modifiers=PLAIN):
    strip = user.window.tracks.strip
    click(user, strip.viewport(), strip.cells()[key].view.rect.center(), modifiers)


def table_index(user, name, column=0):
    rows = user.window.tracks.table.rows
    return rows.index(next(n for n in range(rows.rowCount()) if rows.index(n, 0).data() == name), column)


def click_table(user, name, column=0, modifiers=PLAIN, double=False):
    table = user.window.tracks.table
    table.scrollTo(index := table_index(user, name, column))
    click(user, table.viewport(), table.visualRect(index).center(), modifiers, double)


def selected_rows(sets):
    return [index.data() for index in sets.table.selectionModel().selectedRows()]


def test_the_views_appear_for_three_images_only_and_leave_the_images_most_space(user):
    window, sets = user.window, user.window.tracks
    user.sample("landmarks", match=False)
    menu = window.commands.menus["Tracks"].menuAction()

    def present():
        tabs = [
            window.docks.tab_of(window.panel_of(tab)) is not None for tab in (sets.tracks_tab, sets.pairs)
        ]
        return {
            sets.grid.isVisible(),
            sets.strip.isVisible(),
            menu.isVisible(),
            not window.tracks.images.isVisible(),
            *tabs,
        }

    assert present() == {False}
    assert window.tracks.images.width() < 110
    user.drop(SAMPLES / "warp_a.jpg")
    assert present() == {True}
    assert (window.width(), window.height()) == (1366, 740)
    area = sum(view.width() * view.height() for view in (window.canvas, sets.grid, sets.strip))
    assert area > 0.55 * window.width() * (window.status.y() - window.centre.y())
    user.press("Shift+A")
    assert not window.canvas.isVisible()
    click(user, sets.grid.viewport(), sets.grid.cell(1).caption.center(), double=True)
    assert window.canvas.isVisible()
    assert user.state.shown == (0, 1)
    user.press("Shift+A")
    user.press("Ctrl+Z")
    assert present() == {False}
    assert window.canvas.isVisible()


def test_a_track_has_one_colour_in_every_image_and_in_the_pair_view(user, sets):
    user.press("Shift+A")
    picture, seen = sets.grid.viewport().grab().toImage(), {}
    for label in user.state.project.points(0).labels:
        places = (
            sets.grid.place_of(sets.grid.cell(key), member(user, key, label)[1])
            for key in holders(user, label)
        )
        (seen[label],) = {picture.pixelColor(point(place)).name() for place in places}
    assert len(set(seen.values())) == 18
    for side in user.canvas.overlay.sides:
        for label, colour in zip(side.points.labels, side.colours, strict=True):
            assert QColor(COLOURS[colour]).name() == seen.get(label, "#ffffff")


def test_the_selection_is_shared_by_grid_table_strip_and_pair_view(user, sets):
    click_point(user, holders(user, "tail")[-1], "tail")
    assert selected_rows(sets) == ["tail"]
    assert user.state.selection == {user.side_point(0, "tail")}
    assert user.state.shown == (0, 1)
    click_table(user, "left dot")
    assert user.state.selection == {user.side_point(0, "left dot")}
    assert [cell.key for cell in sets.strip.cells() if cell.point is not None] == holders(user, "left dot")
    user.click(user.at(0, "right ring"))
    assert selected_rows(sets) == ["right ring"]
    user.press("PgDown")
    assert selected_rows(sets) == ["right ring"]
    user.press("Esc")
    assert selected_rows(sets) == sets.strip.cells() == []


def test_crops_show_the_pixels_around_each_point(user, sets):
    click_table(user, "left eyespot")
    picture = sets.strip.viewport().grab().toImage()
    cells = [cell for cell in sets.strip.cells() if cell.point is not None]
    assert len(cells) >= 6
    for cell in cells:
        centre = picture.pixelColor(cell.view.rect.center().toPoint())
        assert centre.blue() > centre.red() + 25  # only an eyespot's pupil is blue


def test_a_taller_strip_wraps_into_larger_crops(user, sets):
    click_table(user, "head")
    side, handle = sets.strip.cells()[0].view.rect.width(), sets.strip.parent().handle(1)
    QTest.mousePress(handle, LEFT, PLAIN, at := handle.rect().center())
    QTest.mouseMove(handle, at - QPoint(0, 220))
    QTest.mouseRelease(handle, LEFT, PLAIN, at)
    user.wait()
    rects = [cell.view.rect for cell in sets.strip.cells()]
    assert len(rects) == 8
    assert len({rect.top() for rect in rects}) == 2
    assert all(rect.width() > side and sets.strip.rect().contains(rect.toRect()) for rect in rects)


def test_clicks_open_images(user, sets):
    click(user, sets.grid.viewport(), sets.grid.cell(4).caption.center())
    assert user.state.shown == (0, 4)
    click(user, sets.grid.viewport(), sets.grid.cell(6).caption.center(), SHIFT)
    assert user.state.shown == (6, 4)
    click_table(user, "head")
    click_crop(user, 2)
    assert user.state.shown[1] == 2
    assert user.state.selection == {user.side_point(1, "head")}
    click_point(user, 1, "head", double=True)
    view = user.canvas.views[1]
    assert user.state.shown[1] == 1
    assert view.scale > 2 * view.fit_scale
    assert np.allclose(view.to_image(user.at(1, "head")), view.centre)


def test_a_gap_is_shown_and_opens_its_image_beside_one_that_has_the_track(user, sets):
    gaps = [key for key in range(8) if key not in holders(user, "left ring")]
    assert len(gaps) >= 2
    assert [key for key in range(8) if table_index(user, "left ring", 3 + key).data() == "gap"] == gaps
    user.state.show_images(gaps[:2])
    click_table(user, "left ring", 3 + gaps[0])
    assert user.state.shown == (0, gaps[0])
    assert user.state.selection == {user.side_point(0, "left ring")}


def test_keys_step_through_images_pairs_and_tracks(user, sets):
    user.press("PgUp")
    user.press("Shift+PgDown")
    assert user.state.shown == (1, 7)
    pairs = []
    for _ in range(28):
        user.press("Ctrl+PgDown", wait=False)
        pairs.append(user.state.shown)
    assert sorted(pairs) == list(combinations(range(8), 2))
    user.press("Ctrl+PgUp")
    assert user.state.shown == (1, 6)
    for keys, row in (("]", 0), ("]", 1), ("[", 0), ("[", 17)):
        user.press(keys)
        assert selected_rows(sets) == [sets.table.rows.index(row, 0).data()]
        assert sets.table.viewport().rect().contains(sets.table.visualRect(sets.table.rows.index(row, 0)))


def test_sorting_by_length_brings_the_track_with_most_gaps_first(user, sets):
    header = sets.table.horizontalHeader()
    assert sets.table.rows.index(0, 1).data() == "8 of 8"
    click(user, header.viewport(), QPoint(header.sectionViewportPosition(1) + 20, 5))
    fewest = min(len(holders(user, label)) for label in user.state.project.points(0).labels)
    assert sets.table.rows.index(0, 1).data() == f"{fewest} of 8"


def test_a_name_is_plain_text_and_shows_in_the_pair_view(user, sets):
    user.answer("<b>nose</b> & co")
    click_table(user, "head", double=True)
    assert selected_rows(sets) == ["<b>nose</b> & co"]
    assert "&lt;b&gt;nose" in table_index(user, "<b>nose</b> & co", 3).data(Qt.ItemDataRole.ToolTipRole)
    side = user.canvas.overlay.sides[1]
    assert side.label(side.points.labels.index("head")) == "<b>nose</b> & co"
    user.press("Ctrl+Z")
    assert selected_rows(sets) == ["head"]


@pytest.mark.usefixtures("unsolved")
def test_tracks_are_confirmed_split_and_merged(user, sets):
    click_table(user, "head")
    assert table_index(user, "head", 2).data() == "60%"
    user.press("Shift+Y")
    assert table_index(user, "head", 2).data() == "confirmed"
    click_crop(user, 3)
    click_crop(user, 4, CTRL)
    user.press("Shift+J")
    tracks = user.state.tracks
    assert list(tracks.of(member(user, 3, "head")).points) == [3, 4]
    assert list(tracks.of(member(user, 0, "head")).points) == [0, 1, 2, 5, 6, 7]
    click_point(user, 0, "head")
    click_point(user, 3, "head", CTRL)
    user.press("J")
    assert table_index(user, "head", 1).data() == "8 of 8"
    assert user.state.document.undo_name == "Merge tracks"


def test_a_merge_that_would_double_an_image_is_explained_and_changes_nothing(user, sets):
    before = user.state.project
    click_table(user, "head")
    assert not user.window.commands["merge tracks"].isEnabled()
    click_table(user, "left apex", modifiers=CTRL)
    user.press("J")
    assert "two points of butterfly_1.jpg" in user.message
    assert user.state.project is before


@pytest.mark.usefixtures("unsolved")
def test_points_selected_in_the_pair_view_select_all_their_tracks(user, sets):
    user.press("Ctrl+A")
    assert len(selected_rows(sets)) == 18
    user.press("Shift+Y")
    assert {sets.table.rows.index(row, 2).data() for row in range(18)} == {"confirmed"}


def test_the_grid_has_a_menu_for_its_images(user, sets):
    at = sets.grid.cell(2).caption.center().toPoint()
    QApplication.sendEvent(sets.grid.viewport(), QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, at))
    menu = QApplication.activePopupWidget()
    action = next(action for action in menu.actions() if action.text() == "Use as reference")
    click(user, menu, menu.actionGeometry(action).center())
    assert user.state.reference == 2


def test_the_matrix_shows_the_poor_pairs_and_opens_one(user, sets):
    user.click_tab(sets.pairs)
    matrix = sets.pairs.matrix
    picture = matrix.grab().toImage()
    lightness = [
        picture.pixelColor(matrix.cell(0, n).topLeft().toPoint() + QPoint(5, 5)).lightness()
        for n in range(1, 8)
    ]
    assert 1 + np.argmax(lightness) == 5
    click(user, matrix, matrix.cell(5, 2).center())
    assert user.state.shown == (5, 2)
    share = len(user.state.pairing.links) / min(len(picture.points) for picture in user.state.pictures)
    assert f"quality {0.6 * share:.0%}" in sets.pairs.facts.text()
    click(user, matrix, matrix.cell(3, 3).center())
    assert user.state.shown == (5, 2)
    assert sets.pairs.verdict.text() == "No cycle breaks."


@pytest.mark.usefixtures("unsolved")
def test_a_broken_cycle_is_listed_drawn_and_gone_once_mended(user):
    user.sample("set", match=False)
    project, sets = user.state.project, user.window.tracks
    for pair in combinations(range(3), 2):
        links = set(label_truth(project, pair))
        if pair == (1, 2):
            (a, b), (c, d) = ([member(user, key, name)[1] for key in pair] for name in ("head", "left apex"))
            links ^= {(a, b), (c, d), (a, d), (c, b)}
        project = project.with_pairing(pair, Pairing(suggestions=dict.fromkeys(links, 0.9)))
    user.state.document.reset(project)
    user.wait()
    user.press("C")
    listed = sets.pairs.cycles
    assert listed.isVisible()
    assert "head (1) → head (2) → left apex (3) → left apex (1)" in [listed.item(n).text() for n in range(2)]
    assert user.state.shown == (0, 2)
    assert [cell.key for cell in sets.strip.cells()] == [0, 1, 2, 0]
    first, drawn = sets.track_state.cycle, sets.grid.grab().toImage()
    click(user, listed.viewport(), listed.visualItemRect(listed.item(1)).center())
    assert sets.track_state.cycle not in (None, first)
    assert sets.grid.grab().toImage() != drawn
    user.press("PgDown")
    assert sets.track_state.cycle is None
    click(user, sets.pairs.matrix, sets.pairs.matrix.cell(1, 2).center())
    for name in ("head", "left apex"):
        user.drag(user.at(0, name), user.at(1, name))
    assert not [n for n in range(listed.count()) if "head" in listed.item(n).text()]


def test_the_sample_set_is_matched_into_its_landmarks(user):
    user.sample("set")
    project, right = user.state.project, 0
    for track in user.state.tracks:
        right += sum(project.points(key).labels[p.row] == track.name for key, p in track.points.items())
    assert right >= 0.9 * sum(len(holders(user, label)) for label in project.points(0).labels)


@pytest.fixture
def folder(tmp_path):
    for n in range(200):
        PIL.Image.new("RGB", (200, 150), (n, 90, 255 - n)).save(tmp_path / f"frame {n}.png")
    return tmp_path


def test_only_images_in_sight_are_decoded_and_the_cache_is_bounded(user, folder, monkeypatch):
    decoded, grid, thumbnails = set(), user.window.tracks.grid, user.window.session.previews.thumbnails
    monkeypatch.setattr(cache, "load_image", lambda path, *_: decoded.add(path.stem) or load_image(path))
    thumbnails.budget = 2e6
    user.drop(folder)
    assert len(user.state.project.pictures) == 200
    # Each batch of thumbnails is asked for by a repaint, so the window may look idle in between.
    user.qtbot.waitUntil(lambda: decoded == {f"frame {cell.key}" for cell in grid.cells()})
    assert len(decoded) < 20
    user.press("PgUp")
    assert grid.cells()[-1].key == 199
    centre = grid.cell(198).view.rect.center().toPoint()
    user.qtbot.waitUntil(
        lambda: grid.viewport().grab().toImage().pixelColor(centre).getRgb()[:3] == (198, 90, 57)
    )
    assert len(decoded) < 40
    for _ in range(6):
        grid.verticalScrollBar().triggerAction(grid.verticalScrollBar().SliderAction.SliderPageStepSub)
        user.wait()
    assert len(decoded) * 160 * 120 * 4 > 2 * thumbnails.budget
    assert thumbnails.bytes <= thumbnails.budget


def test_an_image_that_is_damaged_inside_is_reported_when_it_comes_into_sight(user, tmp_path):
    for n in range(1, 4):
        shutil.copy(SAMPLES / f"butterfly_{n}.jpg", tmp_path)
    whole = (SAMPLES / "leaf_a.png").read_bytes()
    (tmp_path / "holed.png").write_bytes(whole[:3000] + whole[-3000:])
    user.drop(tmp_path)
    assert len(user.state.project.pictures) == 4
    # A thumbnail is asked for when the grid is painted, which may come after all other work.
    user.qtbot.waitUntil(lambda: "holed.png: the image is damaged or cut short" in user.message)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "bmp"])
@pytest.mark.parametrize("orientation", [1, 3, 6])
def test_a_glance_agrees_with_the_loader(tmp_path, suffix, orientation):
    exif, path = PIL.Image.Exif(), tmp_path / f"turned.{suffix}"
    exif[0x0112] = orientation
    PIL.Image.open(SAMPLES / "butterfly_4.jpg").save(path, exif=exif)
    image = load_image(path)
    assert read_header(path) == (image.size, image.digest)
    assert read_coarse(path, "another digest", 0.5) is None
    if suffix == "jpg":
        assert np.abs(read_coarse(path, image.digest, 0.5) - image.pixels[::2, ::2].astype(int)).mean() < 5


@pytest.mark.parametrize(
    ("stems", "short"),
    [("IMG_0011 IMG_0012 IMG_0019", "0011 0012 0019"), ("cat car cap", "cat car cap"), ("a a1 a2", "a 1 2")],
)
def test_short_names_drop_only_whole_shared_words(stems, short):
    assert short_names(stems.split()) == short.split()


@pytest.mark.parametrize("seed", range(2))
def test_random_use_of_the_views_raises_nothing(user, sets, seed):
    rng, errors = np.random.default_rng(seed), []
    keys = "] [ J Shift+J Shift+Y C Shift+A PgDown Shift+PgUp Ctrl+PgDown "
    keys += "Del X Y U Esc Ctrl+Z Ctrl+Y Shift+M Ctrl+A"
    widgets = [view.viewport() for view in (sets.grid, sets.strip, sets.table, sets.pairs.cycles)]
    user.state.failed.connect(errors.append)
    user.drop(SAMPLES / "warp_a.jpg", SAMPLES / "warp_a.csv")  # so that an undo can take an image away
    for _ in range(70):
        if rng.random() < 0.5:
            user.press(str(rng.choice(keys.split())), wait=False)
        else:
            user.window.panel_of([sets.tracks_tab, sets.pairs][rng.integers(2)]).bring_up()
            widget = rng.choice([w for w in (*widgets, sets.pairs.matrix, user.canvas) if w.isVisible()])
            at = point(rng.random(2) * (widget.width() - 1, widget.height() - 1))
            QTest.mouseMove(widget, at)
            QTest.mouseClick(widget, LEFT, [PLAIN, CTRL][rng.integers(2)], at)
        user.qtbot.wait(int(rng.choice([1, 1, 60])))
    user.press("Ctrl+.")
    assert not [text for text in errors if "Unexpected" in text]
