"""Light and dark, icons that follow them, presentation mode, and labels that never interpret text."""

import html

from PySide6.QtCore import QByteArray, QPoint, QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QIcon, QIconEngine, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication, QLabel, QWidget

from gmstudio.core.files import packaged_folder

APPEARANCES = ("system", "light", "dark")
_Role = QPalette.ColorRole
_USUAL_FONT = "usual font"  # a property of the application, while it is presenting
_LINE_SCALE = 2.0
_MARKER_SCALE = 1.5
_TYPE_SCALE = 1.4
_SMALL_TYPE_SCALE = 0.88
_MIDDLE_LIGHTNESS = 128
_LIGHT_AND_DARK = {
    _Role.Base: ("#ffffff", "#1e1f22"),
    _Role.AlternateBase: ("#f5f5f5", "#26282b"),
    _Role.Highlight: ("#0072B2", "#2f7fb8"),
    _Role.Accent: ("#0072B2", "#56B4E9"),
    _Role.HighlightedText: ("#ffffff", "#ffffff"),
    _Role.PlaceholderText: ("#6b6b6b", "#a0a4aa"),
}


def set_appearance(name: str) -> None:
    """Follow the system, or force light or dark."""
    QApplication.setStyle("Fusion")
    if name in ("light", "dark"):
        QApplication.setPalette(_palette(dark=name == "dark"))
    else:
        QApplication.setPalette(QPalette())


def _palette(dark: bool) -> QPalette:
    button = QColor("#36383c" if dark else "#efefef")
    window = QColor("#2b2d30" if dark else "#efefef")
    palette = QPalette(button, window)
    for role, (light_colour, dark_colour) in _LIGHT_AND_DARK.items():
        palette.setColor(role, QColor(dark_colour if dark else light_colour))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(role, QColor("#e6e6e6" if dark else "#1a1a1a"))
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#7b7e84" if dark else "#a0a0a0"))
    return palette


def is_dark() -> bool:
    return QApplication.palette().window().color().lightness() < _MIDDLE_LIGHTNESS


def set_presenting(presenting: bool) -> None:
    """Switch large type and thick lines on or off. Widgets hear of it as a change of their font."""
    application = QApplication.instance()
    if application is None or presenting == is_presenting():
        return
    if presenting:
        application.setProperty(_USUAL_FONT, QApplication.font())
        font = _enlarged(QApplication.font())
    else:
        font = application.property(_USUAL_FONT)
        application.setProperty(_USUAL_FONT, None)
    QApplication.setFont(font)


def _enlarged(font: QFont) -> QFont:
    larger = QFont(font)
    if font.pixelSize() > 0:
        larger.setPixelSize(round(_TYPE_SCALE * font.pixelSize()))
    else:
        larger.setPointSizeF(_TYPE_SCALE * font.pointSizeF())
    return larger


def is_presenting() -> bool:
    application = QApplication.instance()
    return application is not None and application.property(_USUAL_FONT) is not None


def line_scale() -> float:
    """Return the factor for the widths of lines, which exceeds 1 in presentation mode."""
    return _LINE_SCALE if is_presenting() else 1.0


def marker_scale() -> float:
    """Return the factor for the sizes of markers, which exceeds 1 in presentation mode."""
    return _MARKER_SCALE if is_presenting() else 1.0


def type_scale() -> float:
    """Return the factor for the size of whatever holds text, which exceeds 1 in presentation mode."""
    return _TYPE_SCALE if is_presenting() else 1.0


class _TintedIcon(QIconEngine):
    """An SVG drawn in the current palette's text colour."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self._source = source
        self._pixmaps: dict[tuple[int, int, str], QPixmap] = {}  # by width, height and colour

    def paint(self, painter: QPainter, rect: QRect, mode: QIcon.Mode, state: QIcon.State) -> None:
        source = self._source.replace("currentColor", _icon_colour(mode))
        QSvgRenderer(QByteArray(source.encode())).render(painter, QRectF(rect))

    def pixmap(self, size: QSize, mode: QIcon.Mode, state: QIcon.State) -> QPixmap:
        key = size.width(), size.height(), _icon_colour(mode)
        if key not in self._pixmaps:
            pixmap = QPixmap(size)
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                self.paint(painter, QRect(QPoint(), size), mode, state)
            self._pixmaps[key] = pixmap
        return self._pixmaps[key]

    def clone(self) -> QIconEngine:
        return _TintedIcon(self._source)


def _icon_colour(mode: QIcon.Mode) -> str:
    group = QPalette.ColorGroup.Disabled if mode == QIcon.Mode.Disabled else QPalette.ColorGroup.Active
    return QApplication.palette().color(group, _Role.ButtonText).name()


def icon(name: str) -> QIcon:
    """Load a packaged icon, which follows the palette."""
    path = packaged_folder("resources") / "icons" / f"{name}.svg"
    return QIcon(_TintedIcon(path.read_text("utf-8")))


def plain_label(text: str = "", wrap: bool = False, muted: bool = False) -> QLabel:
    """Make a label that shows file names and users' labels as they are, never as markup."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    label.setText(text)
    if muted:
        label.setForegroundRole(_Role.PlaceholderText)
    return label


def tooltip(text: str) -> str:
    """Turn plain text into the markup of a tooltip that wraps."""
    return "<p>" + html.escape(text).replace("\n", "<br>") + "</p>"


def small_font(widget: QWidget, bold: bool = False) -> QFont:
    font = widget.font()
    font.setPointSizeF(_SMALL_TYPE_SCALE * font.pointSizeF())
    font.setBold(bold)
    return font
