"""Asks for the size of a pixel, where a file may count in true lengths and the image has no calibration."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QWidget

from gmstudio.core.errors import InputError
from gmstudio.formats.frames import IMAGE_UNIT
from gmstudio.formats.points.conversion import takes_pixel_size
from gmstudio.gui.widgets.theme import plain_label
from gmstudio.project.io.import_plan import Import
from gmstudio.vision.calibration import parse_pixel_size

_FIELD_WIDTH = 110  # pixels


class PixelSizeField(QWidget):
    changed = Signal(object)  # a PixelSize, or None if the text is empty or no size

    def __init__(self) -> None:
        super().__init__()
        self.question = plain_label(wrap=True)
        self.edit = QLineEdit(placeholderText="such as 0.25")
        self.edit.setAccessibleName("The size of a pixel")
        self.edit.setFixedWidth(_FIELD_WIDTH)
        self.error = ""  # why the text is no size
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.question, 1)
        row.addWidget(self.edit)
        self.edit.textEdited.connect(self._read)

    def show_for(self, plan: Import) -> None:
        """Show the question if the plan has points that it applies to."""
        marks = (plan.entries[n].marked for n in plan.placed)
        frame = next((marked.frame for marked in marks if takes_pixel_size(marked)), None)
        self.setVisible(frame is not None)
        if frame and frame.unit == IMAGE_UNIT:
            self.question.setText(
                "If the points were measured with a scale, and not in pixels, one pixel is:"
            )
        elif frame:
            self.question.setText(
                f"The points are in {frame.unit}, and the image has no calibration. "
                f"In {frame.unit}, one pixel is:"
            )

    def _read(self, text: str) -> None:
        self.error = ""
        size = None
        try:
            size = parse_pixel_size(text) if text.strip() else None
        except InputError as error:
            self.error = f"{error}."
        self.changed.emit(size)
