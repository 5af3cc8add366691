"""Starts a lesson, notices what the user has done, and does a step on request."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QScrollArea

from gmstudio.gui.features.lessons.context import LessonContext
from gmstudio.gui.features.lessons.course import LESSONS, Lesson, Step
from gmstudio.gui.features.lessons.figures import Figures, read_figures
from gmstudio.gui.features.lessons.goals import Goal, run_settings
from gmstudio.gui.features.lessons.panel import LessonPanel
from gmstudio.gui.features.lessons.texts import lesson_text, markup
from gmstudio.gui.shell.workspaces import STUDY
from gmstudio.project.document.project import Project

_STRAYED = (
    "The points, pins or settings are not the ones that this step speaks of. Explore as you like: "
    "<b>Do it for me</b> brings them back, and Undo then returns to yours."
)
_WAITING = "What came of it will appear here, with the figures of your run."
_PANEL_WIDTH = 275
_SHARE_BESIDE_LIST = 0.82  # of the height at the left, which the panel shares with the images
_SHARE_BESIDE_GRID = 0.58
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
    def __init__(self, context: LessonContext) -> None:
        super().__init__(context.shell)
        self._context = context
        self.lesson_state: LessonState | None = None
        self._attempts = 0  # that are left for doing the step
        self._layers: dict[str, bool] = {}  # as they were before the lesson
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self._refresh)
        self._add_commands()
        self.panel = LessonPanel(self._actions)
        self._dock = context.shell.add_sidebar(self.panel, "Lesson", order=10, width=_PANEL_WIDTH)
        self._dock.set_available(False)
        self._connect()

    @property
    def busy(self) -> bool:
        return self._attempts > 0 or self._timer.isActive()

    def start(self, name: str) -> None:
        context = self._context
        context.session.opening.call(
            lambda: LESSONS[name].open(context.session.state.cache), partial(self._begin, name)
        )

    def leave(self) -> None:
        """The project stays, for the user to go on with."""
        self.lesson_state, self._attempts = None, 0
        self._refresh()

    def _add_commands(self) -> None:
        commands = self._context.shell.commands
        menu = commands.add_submenu("Help/lessons", "Lessons")
        for n, name in enumerate(LESSONS, 1):
            text = lesson_text(name)
            run = partial(self.start, name)
            commands.add(menu, f"lesson {name}", text.title, f"Ctrl+F{n}", run, tip=text.summary.rstrip("."))
        self._context.files.welcome.offer_lessons(menu.actions())
        menu.addSeparator()
        add = partial(commands.add, menu)
        self._actions = {
            "do": add("do step", "Do it for me", "Shift+D", self._help, lambda: self.lesson_state),
            "back": add(
                "lesson back",
                "Back",
                "Alt+Left",
                self._back,
                lambda: self.lesson_state and self.lesson_state.place,
            ),
            "next": add(
                "lesson next",
                "Next",
                "Alt+Right",
                self._next,
                lambda: self.lesson_state and self.lesson_state.done,
            ),
            "leave": add("leave lesson", "Leave", "Ctrl+F12", self.leave, lambda: self.lesson_state),
        }

    def _connect(self) -> None:
        context = self._context
        context.session.state.replaced.connect(self._abandon)
        for signal in (
            context.session.state.changed,
            context.session.state.selection_changed,
            context.session.timeline.changed,
            context.session.timeline.snapshot_changed,
            context.inside.changed,
            context.shell.truth.changed,
            context.shell.docks.changed,
            context.session.track_state.surveyed,
            context.session.track_state.selection_changed,
        ):
            signal.connect(self._schedule)

    def _begin(self, name: str, project: Project) -> None:
        context, lesson = self._context, LESSONS[name]
        if not context.files.saver.may_discard():
            return
        context.session.state.replace_project(project)
        context.shell.workspaces.choose(STUDY)
        self.lesson_state = LessonState(name, project)
        layers = {"points": True, "lines": True, "warp": False, "graph": False, "truth": lesson.truth}
        self._layers = self._layers or {layer: context.shell.commands[layer].isChecked() for layer in layers}
        for layer, shown in layers.items():
            context.shell.commands.check(layer, shown)
        context.session.runner.set_playback(rate=math.inf, events=frozenset())
        context.shell.panel_of(context.progress.bounds).bring_up()
        context.progress.bounds.choose(x="iterations", y="energy")
        context.shell.commands["steps"].trigger()
        self._dock.set_available(True)
        self._dock.bring_up()
        context.shell.docks.give_height(
            self._dock, _SHARE_BESIDE_GRID if project.is_set else _SHARE_BESIDE_LIST
        )
        self._go(0)

    def _abandon(self) -> None:
        self._schedule()
        self.lesson_state, self._attempts = None, 0

    def _back(self) -> None:
        if self.lesson_state:
            self._go(self.lesson_state.place - 1)

    def _next(self) -> None:
        if (lesson_state := self.lesson_state) is None:
            return
        if not lesson_state.at_end:
            self._go(lesson_state.place + 1)
        elif following := _lesson_after(lesson_state.name):
            self.start(following)
        else:
            self.leave()

    def _go(self, place: int) -> None:
        if lesson_state := self.lesson_state:
            lesson_state.place, self._attempts = place, 0
            for name in () if lesson_state.done else lesson_state.step.changes:
                self._context.session.state.select([])
                self._reveal(name)
            self._context.shell.canvas.setFocus()
            self._refresh()

    def _reveal(self, setting: str) -> None:
        """Bring the editor of a setting into sight."""
        steps = self._context.solve.steps
        choosers = {"solver": steps.solvers.box, "set_solver": steps.set_solvers.box}
        editor = (steps.model.editors | steps.solver.editors | choosers).get(setting)
        self._context.shell.commands["steps"].trigger()
        for step in steps.steps:
            if editor and step.isAncestorOf(editor) and not editor.isVisibleTo(step):
                step.more.setChecked(True)
        if editor and (scroll := steps.findChild(QScrollArea)):
            QTimer.singleShot(30, editor, lambda: scroll.ensureWidgetVisible(editor, 0, 60))  # once laid out

    def _help(self) -> None:
        if (lesson_state := self.lesson_state) is None:
            return
        state, settings = self._context.session.state, lesson_state.lesson.settings(lesson_state.place)
        if not lesson_state.has_own_points(state.project):
            state.document.edit("Return to the lesson", replace(lesson_state.start, settings=settings))
        elif run_settings(state.project.settings) != run_settings(settings):
            state.document.edit("Change settings", state.project.with_settings(settings))
        if not state.project.is_set and state.shown != (0, 1):
            state.show_images((0, 1))
        self._context.session.runner.set_playback(rate=math.inf)
        self._attempts = _MOST_ATTEMPTS
        self._refresh()

    def _schedule(self) -> None:
        if self.lesson_state:
            self._timer.start()

    def _fits(self, lesson_state: LessonState, place: int) -> bool:
        """Whether the project is as the step at this place leaves it."""
        state = self._context.session.state
        return (
            lesson_state.has_own_points(state.project)
            and (state.project.is_set or state.shown == (0, 1))
            and run_settings(state.project.settings) == run_settings(lesson_state.lesson.settings(place))
        )

    def _refresh(self) -> None:
        context = self._context
        context.session.state.in_lesson = self.lesson_state is not None
        if lesson_state := self.lesson_state:
            fits = self._fits(lesson_state, lesson_state.place)
            goal = next((goal for goal in lesson_state.step.goals if not goal.reached(context)), None)
            if fits and goal is None:
                lesson_state.figures[lesson_state.step.name] = read_figures(context)
            if not (fits and goal):
                self._attempts = 0
            elif self._attempts:
                self._work_on(goal)
            self._show(lesson_state, strayed=not (fits or self._fits(lesson_state, lesson_state.place - 1)))
        else:
            self._dock.set_available(False)
            for layer, shown in self._layers.items():
                context.shell.commands.check(layer, shown)
            self._layers = {}
        context.shell.commands.refresh()

    def _work_on(self, goal: Goal) -> None:
        """Act once all that the last action began has come to rest. A solve waits for compiling by itself."""
        context = self._context
        working = context.session.workers.busy - context.session.kernels.workers
        if len(working) <= context.session.runner.resting:
            self._attempts -= 1
            goal.do(context)
        QTimer.singleShot(20, self, self._schedule)

    def _show(self, lesson_state: LessonState, strayed: bool) -> None:
        text, name, actions = (
            lesson_text(lesson_state.name),
            lesson_state.step.name,
            self._context.shell.commands.actions,
        )
        figures = {
            **lesson_state.figures.get(name, {}),
            **{f"@{step}": own for step, own in lesson_state.figures.items()},
        }
        finding = _STRAYED if strayed else _WAITING
        if lesson_state.done:
            finding = markup(text.findings[name], figures, actions)
        panel = self.panel
        panel.show_step(
            text.title,
            f"Step {lesson_state.place + 1} of {len(lesson_state.lesson.steps)}",
            "Working…" if self._attempts else "✓ Done" * lesson_state.done,
            markup(text.tasks[name], figures, actions),
            finding,
            lesson_state.done,
        )
        last = "Next lesson" if _lesson_after(lesson_state.name) else "Finish"
        panel.buttons["next"].setText(last if lesson_state.at_end else "Next")


def _lesson_after(name: str) -> str | None:
    return dict(zip(LESSONS, list(LESSONS)[1:], strict=False)).get(name)


def install(context: LessonContext) -> Lessons:
    return Lessons(context)
