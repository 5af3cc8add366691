"""Starts a lesson, notices what the user has done, and does a step on request."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QMenu, QScrollArea

from gmstudio.gui.features.lessons.course import LESSONS, Lesson, Step
from gmstudio.gui.features.lessons.figures import Figures, read_figures
from gmstudio.gui.features.lessons.goals import Goal, run_settings
from gmstudio.gui.features.lessons.panel import LessonPanel
from gmstudio.gui.features.lessons.texts import lesson_text, markup
from gmstudio.gui.session.kernels import KernelLoader, SetKernels
from gmstudio.gui.session.workers import Worker
from gmstudio.project.document.project import Project

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow

_STRAYED = (
    "The points, pins or settings are not the ones that this step speaks of. Explore as you like: "
    "<b>Do it for me</b> brings them back, and Undo then returns to yours."
)
_WAITING = "What came of it will appear here, with the figures of your run."
_MOST_ATTEMPTS = 12  # actions for one step, so that a solver that fails is not started for ever


@dataclass
class LessonState:
    """One pass through a lesson."""

    name: str
    start: Project
    place: int = 0
    figures: dict[str, Figures] = field(default_factory=dict)  # of the steps that are done

    @property
    def lesson(self) -> Lesson:
        return LESSONS[self.name]

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.place]

    @property
    def done(self) -> bool:
        return self.step.name in self.figures

    @property
    def at_end(self) -> bool:
        return self.place == len(self.lesson.steps) - 1

    def has_own_points(self, project: Project) -> bool:
        """Whether the images and points are the lesson's, with no decisions on them."""
        return (
            project.pictures.keys() == self.start.pictures.keys()
            and all(project.points(key) is self.start.points(key) for key in project.pictures)
            and not any(own.pins or own.forbids or own.proposed for own in project.pairings.values())
        )


class Lessons(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self.sitting: LessonState | None = None
        self.panel: LessonPanel | None = None
        self._attempts = 0  # that are left for doing the step
        self._layers: dict[str, bool] = {}  # as they were before the lesson
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self._refresh)
        self._add_commands()

    @property
    def busy(self) -> bool:
        return self._attempts > 0 or self._timer.isActive()

    def start(self, name: str) -> None:
        window = self._window
        window.opener.lane.call(lambda: LESSONS[name].open(window.studio.cache), partial(self._begin, name))

    def leave(self) -> None:
        """The project stays, for the user to go on with."""
        self.sitting, self._attempts = None, 0
        self._refresh()

    def _add_commands(self) -> None:
        commands, help_menu = self._window.commands, self._window.commands.menus["Help"]
        help_menu.insertMenu(help_menu.actions()[0], menu := QMenu("Lessons", help_menu))
        for n, name in enumerate(LESSONS, 1):
            text = lesson_text(name)
            run = partial(self.start, name)
            commands.add(menu, f"lesson {name}", text.title, f"Ctrl+F{n}", run, tip=text.summary.rstrip("."))
        self._window.welcome.offer_lessons(menu.actions())
        menu.addSeparator()
        add = partial(commands.add, menu)
        self._actions = {
            "do": add("do step", "Do it for me", "Shift+D", self._help, lambda: self.sitting),
            "back": add(
                "lesson back", "Back", "Alt+Left", self._back, lambda: self.sitting and self.sitting.place
            ),
            "next": add(
                "lesson next", "Next", "Alt+Right", self._next, lambda: self.sitting and self.sitting.done
            ),
            "leave": add("leave lesson", "Leave", "Ctrl+F12", self.leave, lambda: self.sitting),
        }

    def _build(self) -> LessonPanel:
        window = self._window
        window.addDockWidget(Qt.DockWidgetArea.TopDockWidgetArea, panel := LessonPanel(self._actions))
        window.studio.replaced.connect(self._abandon)
        for signal in (
            window.studio.changed,
            window.studio.selection_changed,
            window.matcher.changed,
            window.playback.moment_changed,
            window.inside.changed,
            window.truth.changed,
            window.tabs.currentChanged,
            window.sets.state.surveyed,
            window.sets.state.selection_changed,
        ):
            signal.connect(self._schedule)
        return panel

    def _begin(self, name: str, project: Project) -> None:
        window, lesson = self._window, LESSONS[name]
        if not window.saver.may_discard():
            return
        self.panel = self.panel or self._build()
        window.studio.replace_project(project)
        self.sitting = LessonState(name, project)
        layers = {"points": True, "lines": True, "warp": False, "graph": False, "truth": lesson.truth}
        self._layers = self._layers or {layer: window.commands[layer].isChecked() for layer in layers}
        for layer, shown in layers.items():
            window.commands.check(layer, shown)
        window.matcher.set_pace(rate=math.inf, events=frozenset())
        window.tabs.setCurrentWidget(window.bounds)
        window.bounds.choose(x="iterations", y="energy")
        window.commands["steps"].trigger()
        self.panel.show()
        self._go(0)

    def _abandon(self) -> None:
        self._schedule()
        self.sitting, self._attempts = None, 0

    def _back(self) -> None:
        if self.sitting:
            self._go(self.sitting.place - 1)

    def _next(self) -> None:
        if (sitting := self.sitting) is None:
            return
        if not sitting.at_end:
            self._go(sitting.place + 1)
        elif following := _lesson_after(sitting.name):
            self.start(following)
        else:
            self.leave()

    def _go(self, place: int) -> None:
        if sitting := self.sitting:
            sitting.place, self._attempts = place, 0
            for name in () if sitting.done else sitting.step.changes:
                self._window.studio.select([])
                self._reveal(name)
            self._window.canvas.setFocus()
            self._refresh()

    def _reveal(self, setting: str) -> None:
        """Bring the editor of a setting into sight."""
        steps = self._window.steps
        choosers = {"solver": steps.solvers.box, "set_solver": steps.set_solvers.box}
        editor = (steps.model.editors | steps.solver.editors | choosers).get(setting)
        self._window.commands["steps"].trigger()
        for step in steps.steps:
            if editor and step.isAncestorOf(editor) and not editor.isVisibleTo(step):
                step.more.setChecked(True)
        if editor and (scroll := steps.findChild(QScrollArea)):
            QTimer.singleShot(30, editor, lambda: scroll.ensureWidgetVisible(editor, 0, 60))  # once laid out

    def _help(self) -> None:
        if (sitting := self.sitting) is None:
            return
        studio, settings = self._window.studio, sitting.lesson.settings(sitting.place)
        if not sitting.has_own_points(studio.project):
            studio.document.edit("Return to the lesson", replace(sitting.start, settings=settings))
        elif run_settings(studio.project.settings) != run_settings(settings):
            studio.document.edit("Change settings", studio.project.with_settings(settings))
        if not studio.project.is_set and studio.shown != (0, 1):
            studio.show_images((0, 1))
        self._window.matcher.set_pace(rate=math.inf)
        self._attempts = _MOST_ATTEMPTS
        self._refresh()

    def _schedule(self) -> None:
        if self.sitting:
            self._timer.start()

    def _fits(self, sitting: LessonState, place: int) -> bool:
        """Whether the project is as the step at this place leaves it."""
        studio = self._window.studio
        return (
            sitting.has_own_points(studio.project)
            and (studio.project.is_set or studio.shown == (0, 1))
            and run_settings(studio.project.settings) == run_settings(sitting.lesson.settings(place))
        )

    def _refresh(self) -> None:
        window = self._window
        if sitting := self.sitting:
            fits = self._fits(sitting, sitting.place)
            goal = next((goal for goal in sitting.step.goals if not goal.reached(window)), None)
            if fits and goal is None:
                sitting.figures[sitting.step.name] = read_figures(window)
            if not (fits and goal):
                self._attempts = 0
            elif self._attempts:
                self._work_on(goal)
            self._show(sitting, strayed=not (fits or self._fits(sitting, sitting.place - 1)))
        elif self.panel:
            self.panel.hide()
            for layer, shown in self._layers.items():
                window.commands.check(layer, shown)
            self._layers = {}
        window.commands.refresh()

    def _work_on(self, goal: Goal) -> None:
        """Act once all that the last action began has come to rest. A solve waits for compiling by itself."""
        window = self._window
        working = [
            lane
            for lane in window.findChildren(Worker)
            if lane.busy and not isinstance(lane.parent(), KernelLoader | SetKernels)
        ]
        if len(working) <= window.matcher.resting:
            self._attempts -= 1
            goal.do(window)
        QTimer.singleShot(20, self, self._schedule)

    def _show(self, sitting: LessonState, strayed: bool) -> None:
        text, name, actions = lesson_text(sitting.name), sitting.step.name, self._window.commands.actions
        figures = {
            **sitting.figures.get(name, {}),
            **{f"@{step}": own for step, own in sitting.figures.items()},
        }
        finding = _STRAYED if strayed else _WAITING
        if sitting.done:
            finding = markup(text.findings[name], figures, actions)
        if panel := self.panel:
            panel.show_step(
                text.title,
                f"Step {sitting.place + 1} of {len(sitting.lesson.steps)}",
                "Working…" if self._attempts else "✓ Done" * sitting.done,
                markup(text.tasks[name], figures, actions),
                finding,
                sitting.done,
            )
            last = "Next lesson" if _lesson_after(sitting.name) else "Finish"
            panel.buttons["next"].setText(last if sitting.at_end else "Next")


def _lesson_after(name: str) -> str | None:
    return dict(zip(LESSONS, list(LESSONS)[1:], strict=False)).get(name)
