"""Works out, in the background, the answers about the selection and about the ground truth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.session.session import Session
from gmstudio.problem.multi import SetLink
from gmstudio.project.analysis.breakdown import Breakdown
from gmstudio.project.analysis.case import Alternative
from gmstudio.project.analysis.diagnosis import Diagnosis, iter_diagnose, truth_of
from gmstudio.project.analysis.explanation import Inquiry, is_joint, open_inquiry
from gmstudio.project.document.grouping import PointRef
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project

TIME_LIMIT = 3.0  # seconds for each solve, until the user asks for more
_SETTLING = 0.08  # seconds before work begins, so that dragging the cursor starts none
_HINT = (
    "Select a match to see what speaks for it. To ask about a pair that you expected, "
    "click its point in one image, and Shift-click that in the other."
)


@dataclass(frozen=True, eq=False)
class _Subject:
    """Whose matches are on show."""

    project: Project
    pair: Pair
    joint: bool
    labeling: Any = None  # a solver's, in place of the project's

    def same_problem(self, other: "_Subject") -> bool:
        return (self.pair, self.joint) == (other.pair, other.joint) and self.project.same_work(other.project)


@dataclass(frozen=True, eq=False)
class Answer:
    inquiry: Inquiry
    link: SetLink
    breakdown: Breakdown
    compared: bool  # whether the problem has costs between the two images
    guessed: bool  # whether the link is merely the cheapest candidate of an unmatched point
    alternative: Alternative | None = None


class Explainer(QObject):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        state = session.state
        super().__init__(state)
        self._state = state
        self._runner = session.runner
        self._timeline = session.timeline
        self._kernels = session.kernels
        self.answer: Answer | None = None
        self.diagnosis: Diagnosis | None = None
        self.message = ""  # why there is no answer
        self.truth_message = ""  # or no diagnosis
        self.time_limit = TIME_LIMIT
        self._active = False
        self._subject: _Subject | None = None
        self._inquiry: Inquiry | None = None
        self._opened: tuple[_Subject, Inquiry] | None = None
        self._opening = session.workers.new(self)
        self._asking = session.workers.new(self)
        self._judging = session.workers.new(self)
        for worker in (self._opening, self._asking, self._judging):
            worker.busy_changed.connect(self.changed)
        self._opening.failed.connect(self._say)
        self._asking.failed.connect(self._say)
        self._judging.failed.connect(self._say_of_truth)
        state.changed.connect(self._follow)
        self._timeline.changed.connect(self._follow)
        state.selection_changed.connect(self._ask_anew)

    @property
    def solving(self) -> bool:
        return self._asking.busy

    @property
    def judging(self) -> bool:
        return self._judging.busy

    @property
    def may_improve(self) -> bool:
        """Whether a search has ended without a proof."""
        found = self.answer and self.answer.alternative
        unproven = (found and not found.proven) or (self.diagnosis and not self.diagnosis.certain)
        return bool(unproven) and not (self.solving or self.judging)

    def activate(self, active: bool) -> None:
        """Nothing is worked out or kept while the view is closed."""
        self._active = active
        self._forget()
        self._opened = None
        self._follow()
        self.changed.emit()

    def search_longer(self) -> None:
        self.time_limit *= 10
        if self.answer and self.answer.alternative and not self.answer.alternative.proven:
            self._ask()
        if self.diagnosis and not self.diagnosis.certain:
            self._judge()

    def _on_show(self) -> _Subject | str:
        """Or else why nothing can be explained."""
        runner, project, pair = self._runner, self._state.project, self._state.pair
        if pair is None:
            return "Open two images, and press Match."
        if runner.busy and not (runner.resting or self._timeline.past):
            return "The solver is running. Pause it to ask about the matching so far."
        if runner.run and (progress := self._timeline.past or runner.progress):
            task = runner.run.task
            if set(pair) <= set(task.images):
                own = pair if task.is_set else (task.images[0], task.images[1])
                return _Subject(task.project, own, task.is_set, progress.labeling)
        joint = is_joint(project, pair)
        if not (project.set_result if joint else self._state.pairing.links or self._state.pairing.outcome):
            return "Press Match, and then select a match to see what speaks for it."
        # A model need not be symmetric, so swapped images are explained in the order of their solve.
        return _Subject(project, pair[::-1] if pair[::-1] in project.pairings else pair, joint)

    def _follow(self) -> None:
        if not self._active:
            return
        subject, before = self._on_show(), self._subject
        if isinstance(subject, str):
            if before or subject != self.message:
                self._forget()
                self._say(subject)
        elif not (before and before.same_problem(subject) and before.labeling is subject.labeling):
            self._forget()
            self._subject, opened = subject, self._opened
            known = opened[1] if opened and opened[0].same_problem(subject) else None
            self._say("Working it out…")
            self._opening.call(lambda: self._open(subject, known), self._enter, _SETTLING)

    def _forget(self) -> None:
        self._subject = self._inquiry = self.answer = self.diagnosis = None
        self.message = self.truth_message = ""
        for worker in (self._opening, self._asking, self._judging):
            worker.cancel()

    def _open(self, subject: _Subject, known: Inquiry | None) -> tuple[Inquiry, Inquiry | None]:
        """The project's own inquiry, and the one into the matches on show if they answer its problem."""
        self._kernels.wait()
        own = known or open_inquiry(subject.project, self._state.cache, subject.pair, subject.joint)
        shown = own if subject.labeling is None else own.at(subject.labeling)
        return own, shown if shown.case.feasible else None

    def _enter(self, opened: tuple[Inquiry, Inquiry | None]) -> None:
        self._opened, self._inquiry = (self._subject, opened[0]) if self._subject else None, opened[1]
        if self._inquiry is None:
            self._say("The matches on show do not fit the model as it is now. Press Match.")
            return
        self._ask_anew()
        self._judge()

    def _ask_anew(self) -> None:
        self.time_limit = TIME_LIMIT
        if self._inquiry:
            self.answer = None
            self._asking.cancel()
            self._ask()

    def _ask(self) -> None:
        inquiry, pair, limit = self._inquiry, self._state.pair, self.time_limit
        side_points = sorted(self._state.selection)
        if inquiry is None or pair is None:
            return
        members = [(pair[side], point) for side, point in side_points]
        if [side for side, _ in side_points] not in ([0], [1], [0, 1]):
            self._say(_HINT)
        elif any(point not in inquiry.project.points(key).id_set for key, point in members):
            self._say("This point was not part of the run on show.")
        else:
            self._say("Working it out…")
            self._asking.stream(lambda: _answering(inquiry, pair, members, limit), self._hear, (str,))

    def _hear(self, items: list[Answer | str]) -> None:
        if isinstance(last := items[-1], str):
            self._say(last)
        else:
            self.answer = last
            self._say("")

    def _judge(self) -> None:
        inquiry, limit = self._inquiry, self.time_limit

        def work() -> Iterator[Diagnosis | str]:
            if inquiry and (known := truth_of(inquiry)):
                yield from iter_diagnose(inquiry.case, known, limit)
            else:
                yield "With equal labels or a true homography, this says whether model or solver is at fault."

        def hear(items: list[Diagnosis | str]) -> None:
            last = items[-1]
            self.diagnosis = None if isinstance(last, str) else last
            self._say_of_truth(last if isinstance(last, str) else "")

        self._judging.stream(work, hear)

    def _say(self, message: str) -> None:
        self.message = message
        self.changed.emit()

    def _say_of_truth(self, message: str) -> None:
        self.truth_message = message
        self.changed.emit()


def _answering(inquiry: Inquiry, pair: Pair, members: list[PointRef], limit: float) -> Iterator[Answer | str]:
    p, q = sorted(map(inquiry.keys.index, pair))
    compared, case = (p, q) in inquiry.case.model, inquiry.case.with_pair((p, q))
    inquiry, points = replace(inquiry, case=case), sorted(map(inquiry.point, members))
    link = (points[0], points[1]) if len(points) == 2 else case.link_of(points[0], p + q - points[0][0])
    if link is None or not (compared or len(points) == 2 or case.holds(link)):
        yield "This point is unmatched, and has no candidate in the other image. " + _HINT
        return
    matched = case.holds(link)
    yield (answer := Answer(inquiry, link, case.breakdown(link), compared, len(points) == 1 and not matched))
    for found in (case.iter_without if matched else case.iter_forcing)(link, limit):
        yield replace(answer, alternative=found)
