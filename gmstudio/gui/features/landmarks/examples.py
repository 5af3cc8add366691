"""Large crops of the current landmark in the examples, to compare the current image with."""

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.features.landmarks.marks import crop_view, draw_crop, fit_names
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.widgets.painting import TAG_MARGINS, YELLOW, draw_ring, draw_tag, pen
from gmstudio.gui.widgets.theme import small_font
from gmstudio.gui.widgets.viewport import Viewport, position
from gmstudio.project.document.slots import SlotState

_GAP = 3
_MOST_CROPS = 5
_USUAL_SIZE = QSize(230, 350)


class ExampleCrops(QWidget):
    """The first example is as wide as the panel. The latest ones follow in two columns, as they fit."""

    def __init__(self, cursor: Cursor, previews: Previews) -> None:
        super().__init__()
        self._cursor = cursor
        self._previews = previews
        self.setAccessibleName("The current landmark in the examples")
        self.setMinimumHeight(100)
        cursor.changed.connect(self.update)
        previews.thumbnails.changed.connect(self.update)

    def sizeHint(self) -> QSize:
        return _USUAL_SIZE

    def crops(self) -> dict[int, Viewport]:
        """Return the view of each example on show, by its image's id."""
        project = self._cursor.state.project
        landmark = self._cursor.landmark
        if landmark is None:
            return {}
        keys = [
            key
            for key, picture in project.pictures.items()
            if key != self._cursor.key and picture.slot(landmark).state is SlotState.CONFIRMED
        ]
        crops = {}
        for key, rect in zip(keys[:1] + keys[:0:-1], self._rects(), strict=False):
            view = crop_view(project, key, landmark, rect)
            if view:
                crops[key] = view
        return crops

    def paintEvent(self, event: QPaintEvent) -> None:
        pictures = self._cursor.state.project.pictures
        crops = self.crops()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not crops:
                painter.setPen(self.palette().placeholderText().color())
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                text = "The current landmark shows here as you have placed it in other images."
                painter.drawText(self.rect().adjusted(8, 0, -8, 0), flags, text)
                return
            painter.setFont(small_font(self))
            narrowest = int(min(view.rect.width() for view in crops.values())) - TAG_MARGINS
            names = fit_names(
                [pictures[key].specimen_name for key in crops], painter.fontMetrics(), narrowest
            )
            for (key, view), name in zip(crops.items(), names, strict=True):
                draw_crop(painter, self._previews, pictures[key], view)
                draw_ring(painter, position(view.rect.center()), 5, pen(YELLOW, 1.4))
                draw_tag(painter, position(view.rect.bottomLeft()) + 2, name, view.rect)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        for key, view in self.crops().items():
            if view.rect.contains(event.position()):
                self._cursor.show_image(key, self._cursor.landmark)

    def _rects(self) -> list[QRectF]:
        width = self.width()
        rects = [QRectF(0, 0, width, min(width, self.height()))]
        side = (width - _GAP) / 2
        for n in range(_MOST_CROPS - 1):
            row, column = divmod(n, 2)
            rect = QRectF(column * (side + _GAP), width + _GAP + row * (side + _GAP), side, side)
            if rect.center().y() + side / 4 <= self.height():
                rects.append(rect.intersected(QRectF(self.rect())))
        return rects
