"""Keeps the predicted landmarks of all images up to date with what the user has confirmed."""

import itertools
import time
from collections.abc import Callable, Collection, Set
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal

from gmstudio.core.errors import InputError
from gmstudio.core.memory import return_freed_memory
from gmstudio.gui.session.kernels import KernelLoader
from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.workers import Workers
from gmstudio.models.prediction.predictor import LandmarkPredictor
from gmstudio.project.document.project import Project
from gmstudio.project.io.phrases import counted
from gmstudio.project.solve.predict import Examples, Predicted
from gmstudio.vision.network.weights import WeightsMissing

_INPUT_GAP_MS = 10  # between a change and the search for outdated images, in which the window takes input
_PREDICTIONS_PER_CLEAN_UP = 10
_IMAGES_AHEAD = 3  # that are kept up to date before any farther image gets its first prediction
# For this long after an image comes into view, better predictions may still replace its own. Later the user
# may have checked them, and Enter must confirm what was seen.
_SETTLING_SECONDS = 1.0


class Predictions(QObject):
    """Predicts one image at a time, the next ones first, and goes on while the user edits.

    A result is entered into the project as it is by then, and is folded into the last edit.
    """

    changed = Signal()
    caught_up = Signal(str)  # the work that ``predict_all`` asked for is done, with this result
    troubled = Signal(object, str)  # a WeightsMissing, and the result if the work is done

    def __init__(self, state: AppState, workers: Workers, kernels: KernelLoader, runner: SolveRunner) -> None:
        super().__init__(state)
        self.stopped = False
        self.outdated: list[int] = []  # the images that wait for a prediction, the most urgent first
        self.errors: dict[int, str] = {}  # why an image could not be predicted
        self.sides_in_view = 2  # how many of the images on show the user sees
        self.under_cursor: Callable[[int], Collection[int]] = lambda key: ()  # the landmarks of an image
        self._state = state
        self._workers = workers
        self._kernels = kernels
        self._runner = runner
        self._predictor = LandmarkPredictor()
        self._prediction_numbers = itertools.count(1)
        self._demanded: set[int] = set()  # to be predicted again, also if they are up to date or in view
        # For each image, the last result's basis and the slots after it.
        self._answered: dict[int, tuple[str | None, object]] = {}
        self._taught: Set[int] = frozenset()  # the landmarks that the running job predicts
        self._announcing = False
        self._trouble: WeightsMissing | None = None  # why the network could not help
        self._in_view: dict[int, float] = {}  # until when each image in view may still change
        self._waiting: list[Callable[[], None]] = []  # results that must not disturb a solver
        self._soon = QTimer(self, singleShot=True, interval=_INPUT_GAP_MS)
        self._soon.timeout.connect(self._go_on)
        self._worker = workers.new(self)
        self._worker.failed.connect(self._give_up)
        self._worker.busy_changed.connect(self._soon.start)
        self._repairer = workers.new(self)
        self._repairer.failed.connect(state.failed)
        self._repairer.busy_changed.connect(self._soon.start)
        state.changed.connect(self._follow)
        state.replaced.connect(self._forget)
        runner.changed.connect(self._resume_after_solver)
        workers.exclusive_changed.connect(self._resume_after_solver)

    @property
    def busy(self) -> bool:
        return self._worker.busy or self._repairer.busy or self._soon.isActive()

    @property
    def repairing(self) -> bool:
        return self._repairer.busy

    @property
    def running(self) -> bool:
        return bool(self.outdated) and not self.stopped

    @property
    def status_text(self) -> str:
        if not self.outdated:
            return ""
        images = "1 image" if len(self.outdated) == 1 else f"{len(self.outdated):,} images"
        return (
            f"Predicting is stopped, with {images} to go" if self.stopped else f"Predicting, {images} to go"
        )

    def predict_all(self, again: bool = False) -> None:
        """Go on after a stop, try unreadable images once more, and announce the end.

        With ``again``, images that are up to date or in view are predicted anew too.
        """
        self.stopped = False
        self.errors = {}
        self._announcing = True
        self._trouble = None
        if again:
            self._demanded = set(self._state.project.pictures)
        self._soon.start()

    def stop(self) -> None:
        if self.running:
            self.stopped = True
            self._announcing = False
            self._worker.cancel()
            self._state.noticed.emit(f"{self.status_text}. What is predicted stays. T goes on.")
            self.changed.emit()

    def hold_still(self, key: int) -> None:
        """Keep an image's predictions where they are while it is in view, since the user is checking them."""
        if key in self._in_view:
            self._in_view[key] = 0.0

    def repair(self, key: int) -> None:
        """Adapt the other predictions of an image to a correction, at once."""
        self.hold_still(key)
        project = self._state.project
        picture = project.pictures[key]
        examples = Examples(project, self.errors)
        has_predictions = len(picture.slots) > len(picture.decided_landmarks)
        if has_predictions and any(other != key for other in examples.keys):
            work = partial(self._repair, examples, key)
            self._repairer.let_window_paint()
            self._repairer.call(work, partial(self._when_solver_rests, self._enter_repair, project))

    def close(self) -> None:
        self.stopped = True
        self._soon.stop()

    def _repair(self, examples: Examples, key: int) -> Predicted:
        self._kernels.wait()
        return examples.repair(key, self._state.cache, self._predictor)

    def _predict(self, examples: Examples, key: int) -> Predicted | dict[int, str]:
        """Return an image's predictions, or the errors of the images that could not be read, by id."""
        self._kernels.wait()
        if next(self._prediction_numbers) % _PREDICTIONS_PER_CLEAN_UP == 0:
            return_freed_memory()
        try:
            return examples.predict(key, self._state.cache, self._predictor)
        except InputError as error:
            return self._unreadable(examples.project, [key, *examples.keys]) or {key: str(error)}

    def _unreadable(self, project: Project, keys: list[int]) -> dict[int, str]:
        for key in keys:
            try:
                self._state.cache.image(project.pictures[key], keep=False)
            except InputError as error:
                return {key: str(error)}
        return {}

    def _follow(self) -> None:
        settled_at = time.monotonic() + _SETTLING_SECONDS
        keys = self._state.shown[: self.sides_in_view]
        self._in_view = {key: self._in_view.get(key, settled_at) for key in keys}
        if self._state.project.template or self.outdated:
            self._worker.set_paused(True)  # until the window has shown the change, and its repair
            self._soon.start()

    def _forget(self) -> None:
        self._worker.cancel()
        self._repairer.cancel()
        self.stopped = False
        self.errors = {}
        self._demanded = set()
        self._answered = {}
        self._announcing = False
        self._trouble = None
        self._in_view = {}
        self._waiting = []

    def _give_up(self, reason: str) -> None:
        self.stopped = True
        self._state.failed.emit(f"Predicting has stopped. {reason} T tries again.")

    def _solver_is_busy(self) -> bool:
        """Any change of the project would cancel a solver's job."""
        return self._runner.busy or self._workers.exclusive_busy

    def _resume_after_solver(self) -> None:
        if (self._waiting or self.outdated) and not self._solver_is_busy():
            self._soon.start()

    def _when_solver_rests(self, enter: Callable[..., None], *arguments: object) -> None:
        if self._solver_is_busy():
            self._waiting.append(partial(enter, *arguments))
        else:
            enter(*arguments)

    def _go_on(self) -> None:
        """Enter what has waited, and start on the most urgent image."""
        if self.repairing:  # it needs the cores, and its end leads here again
            return
        if not self._solver_is_busy():
            while self._waiting:
                self._waiting.pop(0)()
        examples = Examples(self._state.project, self.errors)
        self.outdated = self._by_urgency(examples)
        if self._worker.busy and not examples.taught <= self._taught:
            self._worker.cancel()  # its answer would lack a landmark that has been placed since
        if self.running and not (self._worker.busy or self._solver_is_busy()):
            self._taught = examples.taught
            receive = partial(self._when_solver_rests, self._enter, examples.project)
            self._worker.call(partial(self._predict, examples, self.outdated[0]), receive)
        self.changed.emit()
        self._worker.set_paused(False)
        if self._announcing and not self.outdated:
            self._announcing = False
            if self._trouble:
                self.troubled.emit(self._trouble, self._describe_result())
            else:
                self.caught_up.emit(self._describe_result())

    def _describe_result(self) -> str:
        project = self._state.project
        unfinished = [key for key in project.pictures if not project.is_done(key)]
        if not unfinished:
            return "All images are done, so there is nothing to predict."
        predicted = sum(bool(project.pictures[key].slots) and key not in self.errors for key in unfinished)
        parts = [f"The landmarks are predicted in {predicted:,} of {counted(len(unfinished), 'image')}."]
        parts += [f"{error}." for error in list(self.errors.values())[:1]]
        return " ".join(parts)

    def _by_urgency(self, examples: Examples) -> list[int]:
        pictures = examples.project.pictures
        keys = list(pictures)
        start = keys.index(self._state.shown[0]) if self._state.shown else 0
        outdated = []
        for key in keys[start:] + keys[:start]:
            if key in self.errors or pictures[key].blank or not examples.can_predict(key):
                continue
            if key in self._demanded or self._needs_prediction(examples, key):
                outdated.append(key)
        farther = sorted(outdated[_IMAGES_AHEAD:], key=lambda key: not examples.has_gaps(key))
        return outdated[:_IMAGES_AHEAD] + farther

    def _needs_prediction(self, examples: Examples, key: int) -> bool:
        if not (examples.is_outdated(key) and self._may_change(examples, key)):
            return False
        # An image stays outdated if a landmark was under the cursor or got no answer; a repeat won't help.
        return self._answered.get(key) != (examples.basis(key), examples.project.pictures[key].slots)

    def _may_change(self, examples: Examples, key: int) -> bool:
        if key not in self._in_view or examples.has_gaps(key):
            return True
        return time.monotonic() < self._in_view[key]

    def _has_same_decisions(self, before: Project, key: int) -> bool:
        picture = self._state.project.pictures.get(key)
        return picture is not None and picture.decisions_digest == before.pictures[key].decisions_digest

    def _enter(self, before: Project, result: Predicted | dict[int, str]) -> None:
        if isinstance(result, dict):
            self.errors |= result
            self._state.failed.emit(f"{next(iter(result.values()))}. Predicting goes on without this image.")
            return
        key = result.key
        if not self._has_same_decisions(before, key):
            return
        if key in self._demanded or self._may_change(Examples(self._state.project, self.errors), key):
            self._demanded.discard(key)
            self._amend(result)
            self._answered[key] = result.basis, self._state.project.pictures[key].slots
        if result.prediction.trouble and not self._trouble:
            self._trouble = result.prediction.trouble
            self.troubled.emit(self._trouble, "")

    def _enter_repair(self, before: Project, result: Predicted) -> None:
        if self._has_same_decisions(before, result.key):
            self._amend(result)

    def _amend(self, result: Predicted) -> None:
        project = self._state.project
        held = self.under_cursor(result.key)
        if held:
            self.hold_still(result.key)
        self._state.document.amend(project, result.entered(project, held))
