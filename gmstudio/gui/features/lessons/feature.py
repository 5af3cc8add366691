"""Starts a lesson, notices what the user has done, and does a step on request."""

import math
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QScrollArea

from gmstudio.gui.features.lessons.context import LessonContext
from gmstudio.gui.features.lessons.course import LESSONS
from gmstudio.gui.features.lessons.figures import read_figures
from gmstudio.gui.features.lessons.goals import Goal, same_run_settings
from gmstudio.gui.features.lessons.lesson_state import LessonState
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
_RETRY_MS = 20  # between two looks at whether an action has come to rest
_LAYOUT_MS = 30  # until an unfolded editor is laid out, and can be scrolled to
_SCROLL_MARGIN = 60  # pixels above and below that editor
_PAIR = (0, 1)  # the images that a lesson on a pair shows


class Lessons(QObject):
    """Leads the user through one lesson at a time, in the Lesson panel."""

    def __init__(self, context: LessonContext) -> None:
        super().__init__(context.shell)
        self._context = context
        self.lesson_state: LessonState | None = None
        self._attempts_left = 0  # above 0 while "Do it for me" is at work
        self._layers_before: dict[str, bool] = {}  # restored when the lesson ends
        self._refresh_timer = QTimer(self, singleShot=True, interval=0)
        self._refresh_timer.timeout.connect(self._refresh)
        self.panel = LessonPanel(self._add_commands())
        self._dock = context.shell.add_sidebar(self.panel, "Lesson", order=10, width=_PANEL_WIDTH)
        self._dock.set_available(False)
        self._connect()

    @property
    def busy(self) -> bool:
        return self._attempts_left > 0 or self._refresh_timer.isActive()

    def start(self, name: str) -> None:
        session = self._context.session
        session.opening.call(lambda: LESSONS[name].open(session.state.cache), partial(self._begin, name))

    def leave(self) -> None:
        """End the lesson. The project stays, for the user to go on with."""
        self.lesson_state = None
        self._attempts_left = 0
        self._refresh()

    def _add_commands(self) -> dict[str, QAction]:
        """Add the Lessons menu, and return the actions of the panel's buttons."""
        commands = self._context.shell.commands
        menu = commands.add_submenu("Help/lessons", "Lessons")
        for n, name in enumerate(LESSONS, 1):
            text = lesson_text(name)
            run = partial(self.start, name)
            commands.add(
                menu, f"lesson {name}", text.title, f"Ctrl+Shift+F{n}", run, tip=text.summary.rstrip(".")
            )
        self._context.files.welcome.offer_lessons(menu.actions())
        menu.addSeparator()
        add = partial(commands.add, menu)

        def in_lesson() -> bool:
            return self.lesson_state is not None

        def can_go_back() -> bool:
            return self.lesson_state is not None and self.lesson_state.step_index > 0

        def can_go_on() -> bool:
            return self.lesson_state is not None and self.lesson_state.done

        return {
            "do": add("do step", "Do it for me", "Shift+D", self._do_step, in_lesson),
            "back": add("lesson back", "Back", "Alt+Left", self._back, can_go_back),
            "next": add("lesson next", "Next", "Alt+Right", self._next, can_go_on),
            "leave": add("leave lesson", "Leave", "Ctrl+F12", self.leave, in_lesson),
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
            signal.connect(self._schedule_refresh)

    def _begin(self, name: str, project: Project) -> None:
        context = self._context
        if not context.files.saver.may_discard():
            return
        context.session.state.replace_project(project)
        context.shell.workspaces.choose(STUDY)
        self.lesson_state = LessonState(name, project)
        self._set_layers(LESSONS[name].truth)
        context.session.runner.set_playback(rate=math.inf, events=frozenset())
        self._arrange_panels(project.is_set)
        self._go_to_step(0)

    def _set_layers(self, truth: bool) -> None:
        commands = self._context.shell.commands
        layers = {"points": True, "lines": True, "warp": False, "graph": False, "truth": truth}
        if not self._layers_before:  # else one lesson follows another
            self._layers_before = {layer: commands[layer].isChecked() for layer in layers}
        for layer, shown in layers.items():
            commands.check(layer, shown)

    def _restore_layers(self) -> None:
        for layer, shown in self._layers_before.items():
            self._context.shell.commands.check(layer, shown)
        self._layers_before = {}

    def _arrange_panels(self, is_set: bool) -> None:
        shell = self._context.shell
        bounds = self._context.progress.bounds
        shell.panel_of(bounds).bring_up()
        bounds.choose(x="iterations", y="energy")
        shell.commands["steps"].trigger()
        self._dock.set_available(True)
        self._dock.bring_up()
        shell.docks.give_height(self._dock, _SHARE_BESIDE_GRID if is_set else _SHARE_BESIDE_LIST)

    def _abandon(self) -> None:
        """End the lesson for another project. The refresh waits, since that may be the next lesson's."""
        self._schedule_refresh()
        self.lesson_state = None
        self._attempts_left = 0

    def _back(self) -> None:
        if self.lesson_state:
            self._go_to_step(self.lesson_state.step_index - 1)

    def _next(self) -> None:
        lesson_state = self.lesson_state
        if lesson_state is None:
            return
        if not lesson_state.at_end:
            self._go_to_step(lesson_state.step_index + 1)
        elif lesson_state.next_lesson:
            self.start(lesson_state.next_lesson)
        else:
            self.leave()

    def _go_to_step(self, step_index: int) -> None:
        lesson_state = self.lesson_state
        if lesson_state is None:
            return
        lesson_state.step_index = step_index
        self._attempts_left = 0
        if not lesson_state.done:
            for setting in lesson_state.step.changes:
                self._context.session.state.select([])
                self._reveal_editor(setting)
        self._context.shell.canvas.setFocus()
        self._refresh()

    def _reveal_editor(self, setting: str) -> None:
        steps = self._context.solve.steps
        choosers = {"solver": steps.solvers.box, "set_solver": steps.set_solvers.box}
        editor = (steps.model.editors | steps.solver.editors | choosers).get(setting)
        self._context.shell.commands["steps"].trigger()
        if editor is None:
            return
        for step in steps.steps:
            if step.isAncestorOf(editor) and not editor.isVisibleTo(step):
                step.more.setChecked(True)
        scroll = steps.findChild(QScrollArea)
        if scroll:
            QTimer.singleShot(
                _LAYOUT_MS, editor, lambda: scroll.ensureWidgetVisible(editor, 0, _SCROLL_MARGIN)
            )

    def _do_step(self) -> None:
        """Bring back the step's points and settings, and let the next refreshes work on its goals."""
        lesson_state = self.lesson_state
        if lesson_state is None:
            return
        state = self._context.session.state
        settings = lesson_state.lesson.settings(lesson_state.step_index)
        if not lesson_state.has_lesson_points(state.project):
            state.document.edit("Return to the lesson", replace(lesson_state.start, settings=settings))
        elif not same_run_settings(state.project.settings, settings):
            state.change_settings(settings)
        if not state.project.is_set and state.shown != _PAIR:
            state.show_images(_PAIR)
        self._context.session.runner.set_playback(rate=math.inf)
        self._attempts_left = _MOST_ATTEMPTS
        self._refresh()

    def _schedule_refresh(self) -> None:
        if self.lesson_state:
            self._refresh_timer.start()

    def _project_fits(self, lesson_state: LessonState, step_index: int) -> bool:
        """Return whether the project is as the given step leaves it."""
        state = self._context.session.state
        return (
            lesson_state.has_lesson_points(state.project)
            and (state.project.is_set or state.shown == _PAIR)
            and same_run_settings(state.project.settings, lesson_state.lesson.settings(step_index))
        )

    def _refresh(self) -> None:
        self._context.session.state.in_lesson = self.lesson_state is not None
        if self.lesson_state:
            self._check_step(self.lesson_state)
        else:
            self._dock.set_available(False)
            self._restore_layers()
        self._context.shell.commands.refresh()

    def _check_step(self, lesson_state: LessonState) -> None:
        """Take the figures of a step that is done, or work on its first open goal if the user asked so."""
        context = self._context
        fits = self._project_fits(lesson_state, lesson_state.step_index)
        open_goal = next((goal for goal in lesson_state.step.goals if not goal.reached(context)), None)
        if not fits:
            self._attempts_left = 0
        elif open_goal is None:
            lesson_state.figures[lesson_state.step.name] = read_figures(context)
            self._attempts_left = 0
        elif self._attempts_left:
            self._work_on(open_goal)
        strayed = not fits and not self._project_fits(lesson_state, lesson_state.step_index - 1)
        self._show_step(lesson_state, strayed)

    def _work_on(self, goal: Goal) -> None:
        """Act once all that the last action began has come to rest. A solve waits for compiling by itself."""
        session = self._context.session
        busy_workers = session.workers.busy - session.kernels.workers
        paused_workers = 1 if session.runner.resting else 0  # a paused solver's worker counts as busy
        if len(busy_workers) <= paused_workers:
            self._attempts_left -= 1
            goal.do(self._context)
        QTimer.singleShot(_RETRY_MS, self, self._schedule_refresh)

    def _show_step(self, lesson_state: LessonState, strayed: bool) -> None:
        text = lesson_text(lesson_state.name)
        step_name = lesson_state.step.name
        actions = self._context.shell.commands.actions
        figures = lesson_state.quotable_figures()
        if lesson_state.done:
            status = "✓ Done"
            finding = markup(text.findings[step_name], figures, actions)
        else:
            status = ""
            finding = _STRAYED if strayed else _WAITING
        self.panel.show_step(
            title=text.title,
            place=f"Step {lesson_state.step_index + 1} of {len(lesson_state.lesson.steps)}",
            state="Working…" if self._attempts_left else status,
            task=markup(text.tasks[step_name], figures, actions),
            finding=finding,
            done=lesson_state.done,
        )
        self.panel.buttons["next"].setText(_next_button_text(lesson_state))


def _next_button_text(lesson_state: LessonState) -> str:
    if not lesson_state.at_end:
        return "Next"
    return "Next lesson" if lesson_state.next_lesson else "Finish"


def install(context: LessonContext) -> Lessons:
    return Lessons(context)
