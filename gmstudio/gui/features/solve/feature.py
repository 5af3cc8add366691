"""Installs the four steps, the commands that start a solver, and the advice after a run."""

from dataclasses import dataclass
from functools import partial

from gmstudio.gui.features.solve.advice import Advice
from gmstudio.gui.features.solve.commands import add_solve_commands
from gmstudio.gui.features.solve.plugins import Plugins
from gmstudio.gui.features.solve.steps import StepsPanel
from gmstudio.gui.features.solve.weights_offer import WeightsOffer
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell

_STEPS_WIDTH = 262


@dataclass(frozen=True)
class Solve:
    """The parts of this feature that the window keeps."""

    steps: StepsPanel
    plugins: Plugins
    advice: Advice


def install(session: Session, shell: Shell) -> Solve:
    commands = shell.commands
    weights = WeightsOffer(session.workers, shell.banner, shell)
    predict_again = partial(session.predictions.predict_all, again=True)
    session.predictions.troubled.connect(partial(weights.tell_of_predictions, then=predict_again))
    add_solve_commands(session, shell, weights)
    advice = Advice(session.state, session.runner, shell.banner, commands, weights)
    steps = StepsPanel(session.state, session.previews, commands["detect"], commands["match"])
    panel = shell.add_side_panel(steps, "Steps", order=10, width=_STEPS_WIDTH)
    commands.add("Inspect/inside", "steps", "The four steps", "Alt+0", panel.bring_up)

    def refresh_steps() -> None:
        if shell.workspaces.current in panel.workspaces:
            steps.refresh()

    for signal in (session.state.changed, session.previews.changed, shell.workspaces.changed):
        signal.connect(refresh_steps)
    return Solve(steps, Plugins(session, shell), advice)
