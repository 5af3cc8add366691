"""What the jobs of the SolveRunner yield to the window's thread."""

from typing import NamedTuple

from gmstudio.project.document.project import Project
from gmstudio.project.solve.task import Solution, Task
from gmstudio.solvers.driver import Progress
from gmstudio.solvers.insight import Insight
from gmstudio.vision.network.weights import WeightsMissing


class StatusText(NamedTuple):
    """The job has begun a new step, which the status bar names."""

    text: str


class Notice(NamedTuple):
    """The job has something to tell the user."""

    text: str


class Edited(NamedTuple):
    """The job has changed the project, such as by detecting points."""

    project: Project


class Run(NamedTuple):
    """A solver starts. These values decide all of its iterates, so that a replay can repeat them."""

    task: Task
    warm: bool  # whether it starts from the current matches

    @property
    def time_limit(self) -> float | None:
        return self.task.project.settings.run.time_limit or None


class RunCleared:
    """The job makes matches without a run that could be plotted, so the last run is outdated."""


class Paused(NamedTuple):
    """The solver waits between two iterations."""

    events: tuple[str, ...] = ()  # the solver's events that paused it
    resting: int = -1  # the version of the PauseControl, if only a later order can move the solver on
    insight: Insight | None = None  # of its last iteration, if that came without one


class Ended:
    """The solver has made its last iteration, and its state can still be inspected."""


class Flush:
    """Many labelings wait for the window, which should take them now."""


class Shortfall(NamedTuple):
    """The job could not do a part of its work. ``Finished`` sums these up."""

    unfound: int  # landmarks that it could not find
    trouble: WeightsMissing | None  # why it could not use the network


class Finished(NamedTuple):
    """The job has ended by itself."""

    name: str | None  # of its edit
    whole_set: bool
    completed: bool  # False if it could do nothing without the network
    unfound: int
    trouble: WeightsMissing | None


Event = (
    StatusText
    | Notice
    | Edited
    | Run
    | RunCleared
    | Progress
    | Paused
    | Ended
    | Solution
    | Flush
    | Shortfall
    | Finished
)
