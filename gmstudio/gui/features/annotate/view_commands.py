"""The View menu."""

from functools import partial

from PySide6.QtGui import QActionGroup

from gmstudio.gui.canvas.follower import Follower
from gmstudio.gui.canvas.loupe import Loupe
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.gui.widgets.theme import APPEARANCES, is_presenting, set_appearance, set_presenting

_LAYERS = (
    ("points", "points", "Keypoints", "K"),
    ("graph", "graphs", "Graphs", "G"),
    ("lines", "lines", "Match lines", "H"),
    ("labels", "labels", "Labels", "Shift+K"),
)


def add_view_commands(session: Session, shell: Shell, loupe: Loupe) -> None:
    state, canvas, commands = session.state, shell.canvas, shell.commands
    add = partial(commands.add, "View/layers")

    def show_layer(layer: str, visible: bool) -> None:
        setattr(canvas.layers, layer, visible)
        canvas.redraw()

    def step_image(side: int, step: int) -> None:
        keys = [key for key in state.project.pictures if key != state.shown[1 - side]]
        state.show_image(side, keys[(keys.index(state.shown[side]) + step) % len(keys)])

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
    add = partial(commands.add, "View/zoom")
    add("zoom in", "Zoom in", "+; =; Ctrl++", partial(canvas.zoom, 1.5), lambda: state.shown)
    add("zoom out", "Zoom out", "-; Ctrl+-", partial(canvas.zoom, 1 / 1.5), lambda: state.shown)
    add("fit", "Fit both images", "F; Ctrl+0", canvas.fit, lambda: state.shown)
    add(
        "follow",
        "Link the views",
        "Ctrl+L",
        Follower(canvas).enable,
        checked=False,
        tip="Let each view follow the other through the matches",
    )
    add("loupe", "Loupe", "Z", loupe.enable, checked=True)
    add = partial(commands.add, "View/check")
    add("warp", "Warp B onto A", "W", shell.warp.enable, checked=False)
    add("warp style", "Next way to show the warp", "Shift+W", shell.warp.next_style)
    add("residuals", "Residual arrows", "Shift+R", shell.warp.show_residuals, checked=False)
    add(
        "truth",
        "Ground truth",
        "Shift+G",
        shell.truth.enable,
        checked=False,
        tip="Show right, wrong and missed matches",
    )
    add = partial(commands.add, "View/images")
    add(
        "swap",
        "Swap A and B",
        "Ctrl+Shift+X",
        lambda: state.show_images(state.shown[::-1]),
        lambda: state.pair and not state.project.problem,
    )
    for side, held in ((1, ""), (0, "Shift+")):
        for word, keys, step in (("Next", "PgDown", 1), ("Previous", "PgUp", -1)):
            text, run = f"{word} image as {'AB'[side]}", partial(step_image, side, step)
            add(text.lower(), text, held + keys, run, lambda: state.project.is_set)
    add = partial(commands.add, "View/appearance")
    add(
        "presentation",
        "Presentation mode",
        "F11",
        set_presenting,
        checked=is_presenting(),
        tip="Large type and thick lines, for a projector",
    )
    menu, group = commands.add_submenu("View/appearance", "Appearance"), QActionGroup(shell)
    for name in APPEARANCES:
        keys, current = f"Ctrl+Alt+{name[0].upper()}", name == Preferences().appearance
        group.addAction(
            commands.add(menu, name, name.capitalize(), keys, partial(appear, name), checked=current)
        )
    for order, name in enumerate(("points", "graph", "lines", "warp", "follow", "fit")):
        commands.add_tool(name, "view", order)
