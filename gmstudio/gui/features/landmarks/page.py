"""The middle of the Landmarks workspace: the image, the contact sheet or the shapes; and what to do next."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from gmstudio.gui.features.landmarks.contact_sheet import ContactSheet
from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.features.landmarks.editor import LandmarkEditor
from gmstudio.gui.features.landmarks.image_view import ImageView
from gmstudio.gui.features.landmarks.shape_plot import ShapePlot
from gmstudio.gui.session.session import Session
from gmstudio.project.document.slots import SlotState

_SEPARATOR = "      "


class LandmarksPage(QStackedWidget):
    hint_changed = Signal()

    def __init__(self, session: Session, cursor: Cursor, editor: LandmarkEditor) -> None:
        super().__init__()
        self.image = ImageView(session, cursor, editor)
        self.sheet = ContactSheet(cursor, editor, session.previews)
        self.shapes = ShapePlot(cursor)
        self._cursor = cursor
        for view in (self.image, self.sheet, self.shapes):
            self.addWidget(view)
        self.setFocusProxy(self.image)
        self.sheet.opened.connect(lambda _: self.show_view(self.image))
        self.shapes.opened.connect(self._open)
        self.image.ruler_changed.connect(self.hint_changed)
        cursor.changed.connect(self.hint_changed)

    @property
    def shows_image(self) -> bool:
        return self.currentWidget() is self.image

    def show_view(self, view: QWidget) -> None:
        self.image.cancel_gesture()
        self.setCurrentWidget(view)
        self.setFocusProxy(view)
        view.setFocus()
        self.hint_changed.emit()

    def under_cursor(self, key: int) -> list[int]:
        return self.image.under_cursor(key) + self.sheet.under_cursor(key)

    def zoom(self, factor: float) -> None:
        view = self.image if self.shows_image else self.sheet
        view.zoom(factor)

    def fit(self) -> None:
        view = self.image if self.shows_image else self.sheet
        view.fit()

    def hint(self) -> str:
        """Say what a click does now, and which keys lead on."""
        return _SEPARATOR.join(self._hint_parts())

    def _hint_parts(self) -> list[str]:
        cursor = self._cursor
        template = cursor.state.project.template
        if self.currentWidget() is self.sheet:
            return [
                "Drag a ring to correct it.",
                "] and [: another landmark",
                "Y: confirm",
                "Double-click: open",
            ]
        if self.currentWidget() is self.shapes:
            return ["Each dot is one landmark of one specimen. Click one to open its image."]
        if self.image.ruler is not None:
            return [
                f"Click the {'second' if self.image.ruler else 'first'} point on the ruler.",
                "Esc: cancel",
            ]
        if cursor.grows_template and not template:
            return [
                "Click the landmarks of this specimen, one after another. The others are predicted from them."
            ]
        if cursor.grows_template:
            return [f"Click to add landmark {len(template) + 1}.", "Enter: that is all", "Ctrl+Z: undo"]
        if cursor.landmark is None:
            return ["This image is done.", "Enter: next unfinished image", "Drag a landmark to move it."]
        verb = "Click" if cursor.slot.point is None else "Click or drag"
        parts = [f"{verb} to place {template.title(cursor.landmark)}."]
        if not cursor.in_state(SlotState.EMPTY):
            parts += ["Enter: this image is done", "Space: next doubtful"]
        return [*parts, "0: missing", "H: hidden"]

    def _open(self, key: int, landmark: int) -> None:
        self.show_view(self.image)
        self._cursor.show_image(key, landmark)
