"""The Solve menu."""

from collections.abc import Callable
from functools import partial

from gmstudio.gui.features.solve.learn_dialog import LearnDialog
from gmstudio.gui.features.solve.weights_offer import WeightsOffer
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell


def add_solve_commands(session: Session, shell: Shell, weights: WeightsOffer) -> None:
    state = session.state
    runner = session.runner
    commands = shell.commands
    add = partial(commands.add, "Solve/run")

    def has_own_points() -> bool:
        return bool(state.shown) and not state.project.problem

    def has_pixels() -> bool:
        return bool(state.shown) and not any(picture.blank for picture in state.pictures)

    def is_set() -> bool:
        return bool(state.pair) and state.project.is_set

    def is_running() -> bool:
        return runner.stoppable or session.workers.exclusive_busy

    def stop() -> None:
        runner.stop()
        session.workers.interrupted.emit("Stopped.")

    def match(run: Callable[[], None]) -> None:
        shell.banner.hide()
        shell.canvas.setFocus()
        run()

    add("detect", "Detect", "Ctrl+D", runner.detect, has_pixels, tip="Find points in all images")
    add(
        "match",
        "Match",
        "M; Ctrl+Return; F5",
        partial(match, runner.match),
        lambda: state.pair,
        tip="Run all four steps",
    )
    add("match pair", "Match this pair only", "Shift+M", partial(match, runner.match_pair), is_set)
    add(
        "stop",
        "Stop",
        "Ctrl+.",
        stop,
        is_running,
        tip="Stop, and keep the best so far",
    )
    add = partial(commands.add, "Solve/transfer")
    add(
        "transfer",
        "Transfer all",
        "T",
        session.editor.transfer_all,
        lambda: state.pair and has_pixels(),
        tip="Find the placed points of A in B; in a set, those of the reference in every image",
    )
    add(
        "transfer pair",
        "Transfer from A to B only",
        "Ctrl+Shift+T",
        session.editor.transfer_pair,
        lambda: is_set() and has_pixels(),
    )
    add(
        "reference",
        "Use A as reference",
        "Ctrl+R",
        lambda: state.set_reference(state.shown[0]),
        lambda: is_set() and state.shown[0] != state.reference,
    )
    add("propose", "Propose partners for new points", "Shift+T", session.editor.set_proposing, checked=True)
    add = partial(commands.add, "Solve/model")
    add(
        "learn",
        "Learn from my matches…",
        "Ctrl+Shift+M",
        lambda: LearnDialog(session, shell).show(),
        has_own_points,
    )
    add(
        "weights",
        "Network weights…",
        "Ctrl+Shift+W",
        weights.show,
        tip="Download the network of the semantic preset, or name its folder",
    )
    commands.add_tool("match", "solve", 10, "Match")
    commands.add_tool("stop", "solve", 30, "Stop")
    commands.add_tool("transfer", "solve", 40, "Transfer")
