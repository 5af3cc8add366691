"""The Solve menu."""

from collections.abc import Callable
from functools import partial

from gmstudio.gui.features.solve.learn_dialog import LearnDialog
from gmstudio.gui.features.solve.weights_offer import WeightsOffer
from gmstudio.gui.session.session import Session
from gmstudio.gui.session.state import AppState
from gmstudio.gui.shell.frame import Shell


def add_solve_commands(session: Session, shell: Shell, weights: WeightsOffer) -> None:
    _add_run_commands(session, shell)
    _add_transfer_commands(session, shell)
    _add_model_commands(session, shell, weights)
    shell.commands.add_tool("match", "solve", 10, "Match")
    shell.commands.add_tool("stop", "solve", 30, "Stop")
    shell.commands.add_tool("transfer", "solve", 40, "Transfer")


def _has_pixels(state: AppState) -> bool:
    return bool(state.shown) and not any(picture.blank for picture in state.pictures)


def _is_set(state: AppState) -> bool:
    return bool(state.pair) and state.project.is_set


def _add_run_commands(session: Session, shell: Shell) -> None:
    state = session.state
    runner = session.runner

    def is_running() -> bool:
        return runner.stoppable or session.workers.exclusive_busy or session.predictions.running

    def stop() -> None:
        if not runner.stoppable:
            session.predictions.stop()
        runner.stop()
        session.workers.interrupted.emit("Stopped.")

    def match(run: Callable[[], None]) -> None:
        shell.banner.hide()
        shell.canvas.setFocus()
        run()

    add = partial(shell.commands.add, "Solve/run")
    add(
        "detect",
        "Detect",
        "Ctrl+D",
        runner.detect,
        lambda: _has_pixels(state),
        tip="Find points in all images",
    )
    add(
        "match",
        "Match",
        "M; Ctrl+Return; F5",
        partial(match, runner.match),
        lambda: state.pair,
        tip="Run all four steps",
    )
    add(
        "match pair",
        "Match this pair only",
        "Shift+M",
        partial(match, runner.match_pair),
        lambda: _is_set(state),
    )
    add("stop", "Stop", "Ctrl+.", stop, is_running, tip="Stop, and keep the best so far")


def _add_transfer_commands(session: Session, shell: Shell) -> None:
    state = session.state
    add = partial(shell.commands.add, "Solve/transfer")
    add(
        "transfer",
        "Transfer all",
        "T",
        session.editor.transfer_all,
        lambda: state.pair and _has_pixels(state),
        tip="Find the placed points of A in B; in a set, those of the reference in every image",
    )
    add(
        "transfer pair",
        "Transfer from A to B only",
        "Ctrl+Shift+T",
        session.editor.transfer_pair,
        lambda: _is_set(state) and _has_pixels(state),
    )
    add(
        "reference",
        "Use A as reference",
        "Ctrl+R",
        lambda: state.set_reference(state.shown[0]),
        lambda: _is_set(state) and state.shown[0] != state.reference,
    )
    add("propose", "Propose partners for new points", "Shift+T", session.editor.set_proposing, checked=True)


def _add_model_commands(session: Session, shell: Shell, weights: WeightsOffer) -> None:
    def can_learn() -> bool:
        """A problem file brings its costs, so it has no model to fit."""
        return bool(session.state.shown) and not session.state.project.problem

    add = partial(shell.commands.add, "Solve/model")
    add(
        "learn",
        "Learn from my matches…",
        "Ctrl+Shift+M",
        lambda: LearnDialog(session, shell).show(),
        can_learn,
    )
    add(
        "weights",
        "Network weights…",
        "Ctrl+Shift+W",
        weights.show,
        tip="Download the network of the semantic preset, or name its folder",
    )
