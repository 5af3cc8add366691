"""The state of the comparison: what is to run, and what has come of it."""

from collections.abc import Iterator, Sequence
from typing import Any

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.features.compare.timed_runner import TimedRunner, iter_detect
from gmstudio.gui.session.events import StatusText
from gmstudio.gui.session.session import Session
from gmstudio.gui.session.state import AppState
from gmstudio.project.analysis.comparison import Answer, Entry, iter_compare, prepare_task, with_accuracy
from gmstudio.project.document.pairing import Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import INDEPENDENT, RunParameters
from gmstudio.project.solve.task import Task

_USUAL = {False: ("auto", "mpgm", "rrwm", "hungarian"), True: ("auto", "sync", "cao")}


class SolverList(QObject):
    """The entries for pairs and those for sets, which the tab and the sweep share."""

    changed = Signal()

    def __init__(self, state: AppState) -> None:
        super().__init__(state)
        self._state = state
        self._entries: dict[bool, list[Entry]] = {}
        self._params: RunParameters | None = None
        self.whole_set = True

    @property
    def multi(self) -> bool:
        return self.whole_set and self._state.project.is_set

    @property
    def pair(self) -> Pair | None:
        """What is compared on; None for the whole set."""
        pair = self._state.pair or (0, 1)
        if self.multi:
            return None
        return (min(pair), max(pair)) if self._state.project.problem else pair

    @property
    def entries(self) -> list[Entry]:
        """Until the user chooses: the project's solver, and some usual rivals."""
        if self.multi in self._entries:
            return self._entries[self.multi]
        settings, usual = self._state.project.settings, [Entry(name) for name in _USUAL[self.multi]]
        name = settings.set_solver if self.multi else settings.solver
        own = usual[0] if name == INDEPENDENT else Entry.of(name, settings.solver_parameters(self.multi))
        return [own, *(entry for entry in usual if entry != own)]

    @property
    def params(self) -> RunParameters:
        return self._params or self._state.project.settings.run

    def set_entries(self, entries: Sequence[Entry]) -> None:
        self._entries[self.multi] = list(entries)
        self.changed.emit()

    def set_params(self, params: RunParameters) -> None:
        self._params = params
        self.changed.emit()

    def set_whole_set(self, whole: bool) -> None:
        self.whole_set = whole
        self.changed.emit()


class Comparison(TimedRunner):
    def __init__(self, session: Session, solver_list: SolverList) -> None:
        super().__init__(session)
        self._solver_list, self._rater = solver_list, session.workers.new(self)
        self.task: Task | None = None
        self.answers: list[Answer] = []
        self.state.replaced.connect(self._forget)

    def run(self) -> None:
        solver_list, cache = self._solver_list, self.state.cache
        entries, params, pair = solver_list.entries, solver_list.params, solver_list.pair

        def work(project: Project) -> Iterator[Any]:
            project = yield from iter_detect(project, cache, pair)
            yield StatusText("Building the model")
            yield (task := prepare_task(project, cache, pair))
            yield StatusText("Solving")
            yield from iter_compare(task, entries, params)

        self.launch(work, self._receive)
        self._rater.cancel()
        self.task, self.answers = None, [Answer(entry) for entry in entries]
        self.changed.emit()

    def stop(self, remark: str = "Stopped.") -> None:
        """The entry that was running keeps its best so far."""
        if self.busy and (task := self.task):
            answers = self.answers
            self._rater.call(
                lambda: [one if one.finished else with_accuracy(task, one) for one in answers], self._show
            )
        super().stop(remark)

    def links(self, row: int) -> list[Link] | None:
        """An answer's matches between the images on show, if it has any say on them."""
        progress, pair = self.answers[row].progress, self.state.pair
        if self.task is None or progress is None or pair is None or self.outdated:
            return None
        return self.task.pair_links(progress.labeling, pair)

    def _receive(self, item: Any) -> None:
        if isinstance(item, list):
            self.answers = item
        else:
            self.task = item

    def _show(self, answers: list[Answer]) -> None:
        self.answers = answers
        self.changed.emit()

    def _forget(self) -> None:
        self.task, self.answers, self.base = None, [], None
        self._rater.cancel()
        self.stop("")
        self.remark = ""
