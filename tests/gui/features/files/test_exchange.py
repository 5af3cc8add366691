"""Importing and exporting through the window."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QFileDialog, QLabel, QLineEdit, QMessageBox

from gmstudio.gui.features.files.import_dialog import ImportDialog
from gmstudio.project.edits.links import NO_LINKS, TRUTH
from tests.exchanged import linked_places, same_places, write_image
from tests.gui.user import LEFT
from tests.project.io.test_exchange import annotated, hugin


def agree(dialog, use=None):
    if use:
        QTest.keyClick(dialog.choices[use], Qt.Key.Key_Space)
    QTest.keyClick(dialog.choices[use] if use else dialog, Qt.Key.Key_Return)


def type_path(dialog, path, kind=None):
    box = dialog.findChild(QComboBox, "fileTypeCombo")
    for _ in range(box.count()) if kind else ():
        if not box.currentText().startswith(kind):
            QTest.keyClick(box, Qt.Key.Key_Down)
    edit = dialog.findChild(QLineEdit)
    edit.setFocus()
    edit.selectAll()
    edit.insert(str(path))
    QTest.keyClick(edit, Qt.Key.Key_Return)


@pytest.mark.parametrize(
    ("kind", "count", "keys"),
    [("Hugin", 2, "Ctrl+E"), ("labelme", 2, "Ctrl+K"), ("COCO", 3, "Ctrl+T"), ("tps", 3, "Ctrl+Shift+K")],
)
def test_exported_matches_come_back_in_a_new_project_as_one_edit(user, meet, tmp_path, kind, count, keys):
    user.state.replace_project(project := annotated(tmp_path / "pictures", count))
    meet(QFileDialog, lambda dialog: type_path(dialog, tmp_path / "out", kind))
    user.press(keys)
    assert f"Wrote {3 if 'K' in keys else 6} " in user.message
    user.press("Ctrl+N")
    names = " ".join(f'"{file}"' for file in sorted(tmp_path.glob("*.*")))
    meet(QFileDialog, lambda dialog: type_path(dialog, names))
    meet(ImportDialog, agree)
    user.press("Ctrl+Shift+P")
    found = linked_places(user.state.project, (0, 1), pinned_only=True)
    assert same_places(found, linked_places(project, (0, 1), pinned_only="K" in keys))
    user.press("Ctrl+Z")
    assert not user.state.project.pictures


def test_bigwarp_asks_which_image_moves_and_can_be_the_ground_truth(user, meet, tmp_path):
    user.drop(write_image(tmp_path / "a.png"), write_image(tmp_path / "b.png"))
    (path := tmp_path / "marks.txt").write_text(
        '"Pt-0","true","1","2","3","4"\n"Pt-1","true","5","6","7","8"\n'
    )

    def swap(dialog):
        for n, key, ready in ((0, Qt.Key.Key_Up, False), (1, Qt.Key.Key_Down, True)):
            QTest.keyClick(dialog.boxes[n], key)
            user.qtbot.waitUntil(lambda n=n: dialog.plan.placed[n].key == n)
            assert dialog.import_button.isEnabled() == ready
        agree(dialog, TRUTH)

    meet(ImportDialog, swap)
    user.drop(path)
    assert [picture.points.xy[0].tolist() for picture in user.state.pictures] == [[3, 4], [1, 2]]
    assert [picture.path.name for picture in user.state.pictures] == ["b.png", "a.png"]
    assert (len(user.window.truth.verdict.missed), user.state.pairing.links) == (2, [])


def test_a_missing_image_is_named_as_text_and_found_in_a_folder(user, meet, tmp_path):
    write_image(tmp_path / "a.png"), write_image(tmp_path / "far" / "<b>b.png")
    path = hugin(tmp_path, ["a.png", "<b>b.png"], [(0, 1, 1, 1, 2, 2)])
    meet(ImportDialog, lambda dialog: QTest.keyClick(dialog, Qt.Key.Key_Escape))
    user.drop(path)
    assert not user.state.project.pictures

    def search(dialog):
        assert dialog.missing.text() == "Not found: <b>b.png."
        assert {label.textFormat() for label in dialog.findChildren(QLabel)} == {Qt.TextFormat.PlainText}
        meet(QFileDialog, lambda files: type_path(files, tmp_path / "far"))
        QTest.mouseClick(dialog.folder_button, LEFT)
        user.qtbot.waitUntil(lambda: not dialog.missing.isVisible() and dialog.import_button.isEnabled())
        agree(dialog, NO_LINKS)

    meet(ImportDialog, search)
    user.drop(path)
    assert [len(picture.points) for picture in user.state.pictures] == [1, 1]
    assert not user.state.pairing.links


def test_a_sidecar_is_offered_and_a_bad_file_changes_nothing(user, tmp_path):
    (tmp_path / "a.csv").write_text("index,axis-0,axis-1\n0,5,7\n")
    user.drop(write_image(tmp_path / "a.png"))
    assert "a.csv" in user.message
    assert not len(user.state.pictures[0].points)
    user.push(user.window.banner.button)
    assert (before := user.state.project).points(0).xy.tolist() == [[7, 5]]
    for text, cause in (("x,y\n900,1\n", "far outside"), ("x,y,z\n1,2,3\n1,2,4\n", "3D")):
        (path := tmp_path / "other.csv").write_text(text)
        user.drop(path, side=0)
        assert cause in user.message
        assert user.state.project is before


def test_an_export_asks_before_it_replaces_other_files(user, meet, tmp_path):
    user.state.replace_project(annotated(tmp_path, 2))
    (mine := tmp_path / "out.bild é1.json").write_text("mine")
    for answer, kept in (("Cancel", True), ("Replace", False)):
        meet(QFileDialog, lambda dialog: type_path(dialog, tmp_path / "out", "labelme"))
        meet(
            QMessageBox,
            lambda box, answer=answer: next(b for b in box.buttons() if answer in b.text()).click(),
        )
        user.press("Ctrl+E")
        assert (mine.read_text("utf-8") == "mine") == kept


def test_content_decides_between_points_and_a_problem(user, tmp_path):
    (tmp_path / "p.dat").write_text("x y\n1 2\n")
    user.drop(write_image(tmp_path / "a.png"), tmp_path / "p.dat")
    assert user.state.pictures[0].points.xy.tolist() == [[1, 2]]
    (tmp_path / "p.txt").write_text("p 1 1 1 0\na 0 0 0 -1\n")
    user.drop(tmp_path / "p.txt")
    assert user.state.project.problem.path.name == "p.txt"
