"""The View menu."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QActionGroup

from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.gui.widgets.theme import APPEARANCES, is_presenting, set_appearance, set_presenting, type_scale

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

_LAYERS = (
    ("points", "points", "Keypoints", "K"),
    ("graph", "graphs", "Graphs", "G"),
    ("lines", "lines", "Match lines", "H"),
    ("labels", "labels", "Labels", "Shift+K"),
)


def _present(window: "MainWindow", presenting: bool) -> None:
    """The toolbar has no room for large captions, so it keeps its icons alone."""
    before, styles = type_scale(), Qt.ToolButtonStyle
    set_presenting(presenting)
    growth = type_scale() / before
    window.steps.setMinimumWidth(round(growth * window.steps.minimumWidth()))
    window.setIconSize(QSize(18, 18) * type_scale())
    window.setToolButtonStyle(styles.ToolButtonIconOnly if presenting else styles.ToolButtonTextBesideIcon)
    window.canvas.redraw()


def add_view_menu(window: "MainWindow") -> None:
    studio, canvas, commands = window.studio, window.canvas, window.commands
    add = partial(commands.add, "View")

    def show_layer(layer: str, visible: bool) -> None:
        setattr(canvas.layers, layer, visible)
        canvas.redraw()

    def step_image(side: int, step: int) -> None:
        keys = [key for key in studio.project.pictures if key != studio.shown[1 - side]]
        studio.show_image(side, keys[(keys.index(studio.shown[side]) + step) % len(keys)])

    def appear(name: str, _: bool) -> None:
        Preferences().remember("appearance", name)
        set_appearance(name)

    for name, layer, text, keys in _LAYERS:
        visible = getattr(canvas.layers, layer)
        add(
            name,
            text,
            keys,
            partial(show_layer, layer),
            checked=visible,
            tip=f"Show or hide the {text.lower()}",
        )
    commands.separate("View")
    add("zoom in", "Zoom in", "+; =; Ctrl++", partial(canvas.zoom, 1.5), lambda: studio.shown)
    add("zoom out", "Zoom out", "-; Ctrl+-", partial(canvas.zoom, 1 / 1.5), lambda: studio.shown)
    add("fit", "Fit both images", "F; Ctrl+0", canvas.fit, lambda: studio.shown)
    add(
        "follow",
        "Link the views",
        "Ctrl+L",
        window.follower.enable,
        checked=False,
        tip="Let each view follow the other through the matches",
    )
    add("loupe", "Loupe", "Z", window.loupe.enable, checked=True)
    commands.separate("View")
    add("warp", "Warp B onto A", "W", window.warp.enable, checked=False)
    add("warp style", "Next way to show the warp", "Shift+W", window.warp.next_style)
    add("residuals", "Residual arrows", "Shift+R", window.warp.show_residuals, checked=False)
    add(
        "truth",
        "Ground truth",
        "Shift+G",
        window.truth.enable,
        checked=False,
        tip="Show right, wrong and missed matches",
    )
    commands.separate("View")
    add(
        "swap",
        "Swap A and B",
        "Ctrl+Shift+X",
        lambda: studio.show_images(studio.shown[::-1]),
        lambda: studio.pair and not studio.project.problem,
    )
    for side, held in ((1, ""), (0, "Shift+")):
        for word, keys, step in (("Next", "PgDown", 1), ("Previous", "PgUp", -1)):
            text, run = f"{word} image as {'AB'[side]}", partial(step_image, side, step)
            add(text.lower(), text, held + keys, run, lambda: studio.project.is_set)
    commands.separate("View")
    add(
        "presentation",
        "Presentation mode",
        "F11",
        partial(_present, window),
        checked=is_presenting(),
        tip="Large type and thick lines, for a projector",
    )
    menu, group = commands.menus["View"].addMenu("Appearance"), QActionGroup(window)
    for name in APPEARANCES:
        keys, current = f"Ctrl+Alt+{name[0].upper()}", name == Preferences().appearance
        group.addAction(
            commands.add(menu, name, name.capitalize(), keys, partial(appear, name), checked=current)
        )
