"""Works out, in the background, the answers about the selection and about the ground truth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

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
LONGER_SEARCH_FACTOR = 10
_START_DELAY = 0.08  # seconds before work begins, so that dragging the cursor starts none
_WORKING = "Working it out…"
_NO_TRUTH = "With equal labels or a true homography, this says whether model or solver is at fault."
_HINT = (
    "Select a match to see what speaks for it. To ask about a pair that you expected, "
    "click its point in one image, and Shift-click that in the other."
)


@dataclass(frozen=True, eq=False)
class _Subject:
    """The matching that is to be explained: a project's own, or a solver's for that project."""

    project: Project
    pair: Pair
    joint: bool  # whether the pair was matched as part of a set
    labeling: Any = None  # a solver's, in place of the project's

    def same_problem(self, other: "_Subject") -> bool:
        return self.pair == other.pair and self.joint == other.joint and self.project.same_work(other.project)

    def same_matching(self, other: "_Subject") -> bool:
        return self.same_problem(other) and self.labeling is other.labeling


class _Opened(NamedTuple):
    """The inquiries for a subject."""

    subject: _Subject
    of_project: Inquiry  # slow to open, so it is reused for other labelings of the same problem
    of_shown: Inquiry | None  # None if the matches on show do not fit the problem


@dataclass(frozen=True, eq=False)
class Answer:
    """What a link costs, and the best matching that decides otherwise about it, once one is found."""

    inquiry: Inquiry
    link: SetLink
    breakdown: Breakdown
    compared: bool  # whether the problem has costs between the two images
    guessed: bool  # whether the link is merely the cheapest candidate of an unmatched point
    alternative: Alternative | None = None


class Explainer(QObject):
    """Keeps an answer about the selection, and a diagnosis against the ground truth, up to date."""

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
        self.truth_message = ""  # why there is no diagnosis
        self.time_limit = TIME_LIMIT
        self._active = False
        self._subject: _Subject | None = None
        self._inquiry: Inquiry | None = None
        self._opened: _Opened | None = None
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
        unproven = self._answer_is_unproven() or self._diagnosis_is_uncertain()
        return unproven and not (self.solving or self.judging)

    def activate(self, active: bool) -> None:
        """Say whether the Why tab is in sight. While it is not, nothing is worked out or kept."""
        self._active = active
        self._forget()
        self._opened = None
        self._follow()
        self.changed.emit()

    def search_longer(self) -> None:
        self.time_limit *= LONGER_SEARCH_FACTOR
        if self._answer_is_unproven():
            self._ask()
        if self._diagnosis_is_uncertain():
            self._judge()

    def _answer_is_unproven(self) -> bool:
        return bool(self.answer and self.answer.alternative and not self.answer.alternative.proven)

    def _diagnosis_is_uncertain(self) -> bool:
        return bool(self.diagnosis and not self.diagnosis.certain)

    def _subject_on_show(self) -> _Subject | str:
        """Return the matching on show, or a message that says why nothing can be explained."""
        runner = self._runner
        project = self._state.project
        pair = self._state.pair
        if pair is None:
            return "Open two images, and press Match."
        if runner.busy and not (runner.resting or self._timeline.past):
            return "The solver is running. Pause it to ask about the matching so far."
        progress = self._timeline.past or runner.progress
        if runner.run and progress:
            task = runner.run.task
            if set(pair) <= set(task.images):
                solved_pair = pair if task.is_set else (task.images[0], task.images[1])
                return _Subject(task.project, solved_pair, task.is_set, progress.labeling)
        joint = is_joint(project, pair)
        pairing = self._state.pairing
        result = project.set_result if joint else (pairing.links or pairing.outcome)
        if not result:
            return "Press Match, and then select a match to see what speaks for it."
        # A model need not be symmetric, so swapped images are explained in the order of their solve.
        swapped = pair[::-1]
        return _Subject(project, swapped if swapped in project.pairings else pair, joint)

    def _follow(self) -> None:
        """Start again if another matching has come on show."""
        if not self._active:
            return
        subject = self._subject_on_show()
        if isinstance(subject, str):
            if self._subject or subject != self.message:
                self._forget()
                self._say(subject)
            return
        if self._subject and self._subject.same_matching(subject):
            return
        self._forget()
        self._subject = subject
        reusable = None
        if self._opened and self._opened.subject.same_problem(subject):
            reusable = self._opened.of_project
        self._say(_WORKING)
        self._opening.call(lambda: self._open(subject, reusable), self._receive_inquiries, _START_DELAY)

    def _forget(self) -> None:
        self._subject = None
        self._inquiry = None
        self.answer = None
        self.diagnosis = None
        self.message = ""
        self.truth_message = ""
        for worker in (self._opening, self._asking, self._judging):
            worker.cancel()

    def _open(self, subject: _Subject, reusable: Inquiry | None) -> _Opened:
        """Open the inquiries. This runs in the background."""
        self._kernels.wait()
        of_project = reusable or open_inquiry(subject.project, self._state.cache, subject.pair, subject.joint)
        of_shown = of_project if subject.labeling is None else of_project.at(subject.labeling)
        return _Opened(subject, of_project, of_shown if of_shown.case.feasible else None)

    def _receive_inquiries(self, opened: _Opened) -> None:
        self._opened = opened
        self._inquiry = opened.of_shown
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
        """Start on the answer about the selection, which must be one point, or one in each image."""
        inquiry = self._inquiry
        pair = self._state.pair
        if inquiry is None or pair is None:
            return
        side_points = sorted(self._state.selection)
        sides = [side for side, _ in side_points]
        members = [(pair[side], point) for side, point in side_points]
        if sides not in ([0], [1], [0, 1]):
            self._say(_HINT)
        elif any(point not in inquiry.project.points(key).id_set for key, point in members):
            self._say("This point was not part of the run on show.")
        else:
            self._say(_WORKING)
            work = partial(_iter_answers, inquiry, pair, members, self.time_limit)
            self._asking.stream(work, self._receive_answers, (str,))

    def _receive_answers(self, items: list[Answer | str]) -> None:
        newest = items[-1]
        if isinstance(newest, str):
            self._say(newest)
        else:
            self.answer = newest
            self._say("")

    def _judge(self) -> None:
        work = partial(_iter_diagnoses, self._inquiry, self.time_limit)
        self._judging.stream(work, self._receive_diagnoses)

    def _receive_diagnoses(self, items: list[Diagnosis | str]) -> None:
        newest = items[-1]
        if isinstance(newest, str):
            self.diagnosis = None
            self._say_of_truth(newest)
        else:
            self.diagnosis = newest
            self._say_of_truth("")

    def _say(self, message: str) -> None:
        self.message = message
        self.changed.emit()

    def _say_of_truth(self, message: str) -> None:
        self.truth_message = message
        self.changed.emit()


def _iter_diagnoses(inquiry: Inquiry | None, time_limit: float) -> Iterator[Diagnosis | str]:
    """Yield ever surer diagnoses, or a message if there is no ground truth."""
    truth = truth_of(inquiry) if inquiry else None
    if inquiry and truth:
        yield from iter_diagnose(inquiry.case, truth, time_limit)
    else:
        yield _NO_TRUTH


def _iter_answers(
    inquiry: Inquiry, pair: Pair, members: list[PointRef], time_limit: float
) -> Iterator[Answer | str]:
    """Yield the costs of the selected link at once, and then again with ever better alternatives."""
    first, second = sorted(map(inquiry.keys.index, pair))
    compared = (first, second) in inquiry.case.model
    case = inquiry.case.with_pair((first, second))
    inquiry = replace(inquiry, case=case)
    points = sorted(map(inquiry.point, members))
    one_point = len(points) == 1
    link: SetLink | None
    if one_point:
        image, _ = points[0]
        link = case.link_of(points[0], second if image == first else first)
    else:
        link = (points[0], points[1])
    matched = link is not None and case.holds(link)
    guessed = one_point and not matched
    if link is None or (guessed and not compared):
        yield "This point is unmatched, and has no candidate in the other image. " + _HINT
        return
    answer = Answer(inquiry, link, case.breakdown(link), compared, guessed)
    yield answer
    iter_alternatives = case.iter_without if matched else case.iter_forcing
    for alternative in iter_alternatives(link, time_limit):
        yield replace(answer, alternative=alternative)
