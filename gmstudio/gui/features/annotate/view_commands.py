"""The View menu, with one function for each group of entries."""

import sys
from functools import partial

from PySide6.QtGui import QActionGroup

from gmstudio.gui.canvas.follower import Follower
from gmstudio.gui.canvas.loupe import Loupe
from gmstudio.gui.session.session import Session
from gmstudio.gui.session.state import AppState
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets.commands import Commands
from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.gui.widgets.theme import APPEARANCES, is_presenting, set_appearance, set_presenting

_ZOOM_STEP = 1.5
_TOOLBAR_COMMANDS = ("points", "graph", "lines", "warp", "follow", "fit")


def add_view_commands(session: Session, shell: Shell, loupe: Loupe) -> None:
    """Fill the View menu, and add its toolbar buttons."""
    _add_layers(shell)
    _add_zoom(session.state, shell, loupe)
    _add_checks(shell)
    _add_images(session.state, shell.commands)
    _add_appearance(shell)
    for order, name in enumerate(_TOOLBAR_COMMANDS):
        shell.commands.add_tool(name, "view", order)


def _add_layers(shell: Shell) -> None:
    canvas = shell.canvas

    def show_layer(layer: str, visible: bool) -> None:
        setattr(canvas.layers, layer, visible)
        canvas.redraw()

    def add(name: str, text: str, keys: str, layer: str) -> None:
        visible = getattr(canvas.layers, layer)
        tip = f"Show or hide the {text.lower()}"
        shell.commands.add(
            "View/layers", name, text, keys, partial(show_layer, layer), checked=visible, tip=tip
        )

    add("points", "Keypoints", "K", layer="points")
    add("graph", "Graphs", "G", layer="graphs")
    add("lines", "Match lines", "H", layer="lines")
    add("labels", "Labels", "Shift+K", layer="labels")


def _add_zoom(state: AppState, shell: Shell, loupe: Loupe) -> None:
    canvas = shell.canvas
    follower = Follower(canvas)
    follow_tip = "Let each view follow the other through the matches"
    add = partial(shell.commands.add, "View/zoom")
    add("zoom in", "Zoom in", "+; =; Ctrl++", partial(canvas.zoom, _ZOOM_STEP), lambda: state.shown)
    add("zoom out", "Zoom out", "-; Ctrl+-", partial(canvas.zoom, 1 / _ZOOM_STEP), lambda: state.shown)
    add("fit", "Fit both images", "F; Ctrl+0", canvas.fit, lambda: state.shown)
    add("follow", "Link the views", "Ctrl+L", follower.enable, checked=False, tip=follow_tip)
    add("loupe", "Loupe", "Z", loupe.enable, checked=True)


def _add_checks(shell: Shell) -> None:
    warp_tip = "Show the moving image B on the fixed image A"
    truth_tip = "Show right, wrong and missed matches"
    add = partial(shell.commands.add, "View/check")
    add("warp", "Warp B onto A", "W", shell.warp.enable, checked=False, tip=warp_tip)
    add("warp style", "Next way to show the warp", "Shift+W", shell.warp.next_style)
    add("residuals", "Residual arrows", "Shift+R", shell.warp.show_residuals, checked=False)
    add("truth", "Ground truth", "Shift+G", shell.truth.enable, checked=False, tip=truth_tip)


def _add_images(state: AppState, commands: Commands) -> None:
    def swap() -> None:
        state.show_images(reversed(state.shown))

    def can_swap() -> bool:
        return state.pair is not None and not state.project.problem

    def add_step(text: str, keys: str, side: int, step: int) -> None:
        run = partial(_step_image, state, side, step)
        commands.add("View/images", text.lower(), text, keys, run, lambda: state.project.is_set)

    swap_tip = "Exchange the fixed image A and the moving image B"
    commands.add("View/images", "swap", "Swap A and B", "Ctrl+Shift+X", swap, can_swap, tip=swap_tip)
    add_step("Next image as B", "PgDown", side=1, step=1)
    add_step("Previous image as B", "PgUp", side=1, step=-1)
    add_step("Next image as A", "Shift+PgDown", side=0, step=1)
    add_step("Previous image as A", "Shift+PgUp", side=0, step=-1)


def _step_image(state: AppState, side: int, step: int) -> None:
    """Show the next or previous image of the set on one side, passing over that of the other side."""
    keys = [key for key in state.project.pictures if key != state.shown[1 - side]]
    index = keys.index(state.shown[side]) + step
    state.show_image(side, keys[index % len(keys)])


def _add_appearance(shell: Shell) -> None:
    commands = shell.commands
    commands.add(
        "View/appearance",
        "presentation",
        "Presentation mode",
        "Ctrl+P" if sys.platform == "darwin" else "Ctrl+P; F11",  # macOS keeps F11 for itself
        set_presenting,
        checked=is_presenting(),
        tip="Large type and thick lines, for a projector",
    )
    menu = commands.add_submenu("View/appearance", "Appearance")
    group = QActionGroup(shell)
    current = Preferences().appearance
    for name in APPEARANCES:
        keys = f"Alt+Shift+{name[0].upper()}"
        choose = partial(_choose_appearance, name)
        action = commands.add(menu, name, name.capitalize(), keys, choose, checked=name == current)
        group.addAction(action)


def _choose_appearance(name: str, _checked: bool) -> None:
    Preferences().remember("appearance", name)
    set_appearance(name)
