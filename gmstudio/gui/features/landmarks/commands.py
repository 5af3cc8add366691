"""The Landmarks and Template menus, and the toolbar of the Landmarks workspace."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QActionGroup, QCursor
from PySide6.QtWidgets import QMenu, QWidget

from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.features.landmarks.editor import LandmarkEditor
from gmstudio.gui.features.landmarks.page import LandmarksPage
from gmstudio.gui.features.landmarks.specimens import SpecimenEditor
from gmstudio.gui.features.landmarks.template_editor import TemplateEditor
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.project.document.slots import SlotState
from gmstudio.project.edits.adopt import can_adopt

SLOT_COMMANDS = ("confirm landmark", "hidden", "missing", "take back", "rename landmark")
_ZOOM_STEP = 1.5
_TOOLS = (  # the command, its group, its caption and its icon
    ("finish image", "landmarks", "Done", "accept"),
    ("doubtful landmark", "landmarks", "Doubtful", "doubtful"),
    ("predict", "landmarks", "Predict all", "transfer"),
    ("stop predicting", "landmarks", "", "stop"),
    ("scale", "landmarks", "Scale", "scale"),
    ("view image", "landmark views", "Image", "image"),
    ("view sheet", "landmark views", "Contact sheet", "grid"),
    ("view shapes", "landmark views", "Shapes", "points"),
    ("export folder", "landmark export", "Export", "export"),
)


class LandmarkCommands:
    def __init__(
        self, session: Session, shell: Shell, cursor: Cursor, editor: LandmarkEditor, page: LandmarksPage
    ) -> None:
        self.template = TemplateEditor(session, cursor, shell)
        self.specimens = SpecimenEditor(session, cursor, shell)
        self._state = session.state
        self._predictions = session.predictions
        self._shell = shell
        self._commands = shell.commands
        self._cursor = cursor
        self._editor = editor
        self._page = page
        self._add_decisions()
        self._add_moves()
        self._add_specimen_commands()
        self._add_template_commands()
        self._add_views()
        for order, (name, group, caption, icon_name) in enumerate(_TOOLS):
            self._commands.add_tool(name, group, order, caption, icon_name)
        page.image.ruler_marked.connect(self.specimens.scale_by_ruler)
        page.image.menu_wanted.connect(self._show_slot_menu)
        page.currentChanged.connect(self._check_view)

    def _has_image(self) -> bool:
        return self._cursor.key is not None

    def _has_template(self) -> bool:
        return self._has_image() and bool(self._state.project.template)

    def _has_landmark(self) -> bool:
        return self._cursor.landmark is not None

    def _add_decisions(self) -> None:
        cursor = self._cursor
        editor = self._editor
        predictions = self._predictions
        add = partial(self._commands.add, "Landmarks/decide")
        finish = add(
            "finish image",
            "This image is done",
            "Return; Enter",
            self._finish_image,
            lambda: self._has_template() and self._page.shows_image,
            tip="Confirm all landmarks of this image, and go to the next",
        )
        finish.setAutoRepeat(False)  # a held key would confirm images unseen
        add(
            "confirm landmark",
            "Confirm this landmark",
            "Y",
            self._confirm,
            lambda: cursor.slot.state is SlotState.PREDICTED,
        )
        add(
            "hidden",
            "Hidden, or visible again",
            "H",
            editor.toggle_hidden,
            self._has_landmark,
            tip="Placed, but not visible",
        )
        add(
            "missing",
            "Missing",
            "0; Del; Backspace",
            self._mark_missing,
            self._has_landmark,
            tip="This specimen lacks it",
        )
        add("take back", "Take back, and predict it", "U", editor.take_back, lambda: cursor.slot.decided)
        add = partial(self._commands.add, "Landmarks/predict")
        add(
            "predict",
            "Predict all",
            "T",
            partial(predictions.predict_all, again=True),
            self._has_template,
            tip="Predict all unconfirmed landmarks anew",
        )
        add("stop predicting", "Stop predicting", "Ctrl+.", predictions.stop, lambda: predictions.running)

    def _add_moves(self) -> None:
        cursor = self._cursor
        add = partial(self._commands.add, "Landmarks/go")
        add(
            "doubtful landmark", "Next doubtful landmark", "Space; N", self._next_doubtful, self._has_template
        )
        add("next landmark", "Next landmark", "]", partial(cursor.step_landmark, 1), self._has_template)
        add(
            "previous landmark",
            "Previous landmark",
            "[",
            partial(cursor.step_landmark, -1),
            self._has_template,
        )
        add("next specimen", "Next image", "PgDown", partial(cursor.step_image, 1), self._has_image)
        add("previous specimen", "Previous image", "PgUp", partial(cursor.step_image, -1), self._has_image)
        add("cancel", "Cancel", "Esc", self._cancel)

    def _add_specimen_commands(self) -> None:
        specimens = self.specimens
        add = partial(self._commands.add, "Landmarks/specimen")
        add("name specimen", "Name the specimen…", "Shift+F2", specimens.rename, self._has_image)
        add(
            "scale",
            "Scale from a ruler",
            "R",
            self._start_ruler,
            self._has_image,
            tip="Set the scale by two clicks on a ruler",
        )
        add(
            "calibration",
            "Scale from the images' calibration",
            "Shift+R",
            specimens.scale_by_calibration,
            self._has_image,
        )
        add(
            "remove scale",
            "Remove this image's scale",
            "Alt+Shift+X",
            specimens.remove_scale,
            self._has_scale,
        )
        export = self._commands["export landmarks"]
        self._commands.add(
            "Landmarks/export", "export folder", "Export…", "E", export.trigger, self._has_template
        )

    def _add_template_commands(self) -> None:
        template = self.template
        add = partial(self._commands.add, "Template/list")
        add("add landmark", "Add a landmark…", "A; Ins", template.add, self._has_image).setIconText("Add…")
        add(
            "type names", "Type or paste the names…", "Shift+N", template.type_names, self._has_image
        ).setIconText("Names…")
        add(
            "import template",
            "Take it from a file or project…",
            "Shift+I",
            template.import_file,
            self._has_image,
        ).setIconText("File…")
        add("adopt points", "Use the placed points as landmarks", "Shift+P", self._adopt, self._has_image)
        add = partial(self._commands.add, "Template/landmark")
        add("rename landmark", "Rename the landmark…", "F2", template.rename, self._has_landmark)
        add("landmark up", "Move it up", "Alt+Up", partial(template.move_by, -1), self._has_landmark)
        add("landmark down", "Move it down", "Alt+Down", partial(template.move_by, 1), self._has_landmark)
        add("remove landmark", "Remove it from all images", "Shift+Del", template.remove, self._has_landmark)

    def _add_views(self) -> None:
        page = self._page
        add = partial(self._commands.add, "View/landmarks")
        group = QActionGroup(page)
        for name, text, keys, view in (
            ("image", "Image", "I", page.image),
            ("sheet", "Contact sheet", "C", page.sheet),
            ("shapes", "Shapes", "S", page.shapes),
        ):
            group.addAction(
                add(f"view {name}", text, keys, partial(self._show_view, view), checked=view is page.image)
            )
        self._view_actions = group.actions()
        add("enlarge", "Zoom in", "+; =; Ctrl++", partial(page.zoom, _ZOOM_STEP), self._has_image)
        add("reduce", "Zoom out", "-; Ctrl+-", partial(page.zoom, 1 / _ZOOM_STEP), self._has_image)
        add("fit image", "Fit the image", "F; Ctrl+0", page.fit, self._has_image)
        add(
            "landmark names",
            "Names of the landmarks",
            "Shift+K",
            self._show_names,
            checked=page.image.shows_names,
        )
        add("landmark loupe", "Loupe", "Z", self._show_loupe, checked=page.image.shows_loupe)

    def _has_scale(self) -> bool:
        picture = self._cursor.picture
        return picture is not None and picture.scale is not None

    def _finish_image(self) -> None:
        if self._shell.banner.notice:
            self._shell.banner.hide()
        if self._editor.finish_image():
            count = len(self._state.project.pictures)
            text = "The image is done." if count == 1 else f"All {count:,} images are done."
            choices: dict[str, Callable[[], None]] = {
                "Check the shapes": partial(self._page.show_view, self._page.shapes),
                "Export…": self._commands["export landmarks"].trigger,
            }
            self._shell.banner.show_choices(text, choices)

    def _confirm(self) -> None:
        self._editor.confirm()
        if self._page.shows_image and not self._cursor.next_doubtful():
            self._cursor.choose(None)
        elif self._page.currentWidget() is self._page.sheet:
            self._page.sheet.step()

    def _mark_missing(self) -> None:
        self._editor.mark_missing()
        if self._page.shows_image:
            self._cursor.move_on()

    def _next_doubtful(self) -> None:
        """Stay in this image while it has undecided landmarks. On the sheet, go to the next crop."""
        cursor = self._cursor
        if cursor.key is None:
            return
        if self._page.currentWidget() is self._page.sheet:
            self._page.sheet.step()
            return
        self._page.show_view(self._page.image)
        self._predictions.hold_still(cursor.key)
        if cursor.next_doubtful():
            return
        following = cursor.next_unfinished(cursor.key)
        if following is None:
            self._state.noticed.emit("No landmark is left to check.")
        else:
            cursor.show_image(following)

    def _adopt(self) -> None:
        if can_adopt(self._state.project):
            self.template.adopt()
        else:
            self._state.noticed.emit("There are no placed points outside the template.")

    def _start_ruler(self) -> None:
        self._page.show_view(self._page.image)
        self._page.image.set_ruler(True)

    def _cancel(self) -> None:
        self._page.show_view(self._page.image)
        self._shell.banner.hide()

    def _show_view(self, view: QWidget, _checked: bool) -> None:
        self._page.show_view(view)

    def _check_view(self, index: int) -> None:
        self._view_actions[index].setChecked(True)
        self._commands.refresh()

    def _show_names(self, shown: bool) -> None:
        self._page.image.shows_names = shown
        self._page.image.update()

    def _show_loupe(self, shown: bool) -> None:
        self._page.image.shows_loupe = shown
        self._page.image.update()

    def _show_slot_menu(self) -> None:
        menu = QMenu(self._page)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addActions([self._commands[name] for name in SLOT_COMMANDS])
        menu.popup(QCursor.pos())
