"""How far the user has come in a lesson."""

from dataclasses import dataclass, field

from gmstudio.gui.features.lessons.course import LESSONS, Lesson, Step
from gmstudio.gui.features.lessons.figures import Figures
from gmstudio.project.document.project import Project


@dataclass
class LessonState:
    """One pass through a lesson."""

    name: str
    start: Project  # as the lesson opened it
    step_index: int = 0
    figures: dict[str, Figures] = field(default_factory=dict)  # of the steps that are done

    @property
    def lesson(self) -> Lesson:
        return LESSONS[self.name]

    @property
    def step(self) -> Step:
        return self.lesson.steps[self.step_index]

    @property
    def done(self) -> bool:
        return self.step.name in self.figures

    @property
    def at_end(self) -> bool:
        return self.step_index == len(self.lesson.steps) - 1

    @property
    def next_lesson(self) -> str | None:
        names = list(LESSONS)
        index = names.index(self.name) + 1
        return names[index] if index < len(names) else None

    def quotable_figures(self) -> Figures:
        """Return this step's figures by their names, and those of every finished step under "@step"."""
        figures = dict(self.figures.get(self.step.name, {}))
        for step_name, step_figures in self.figures.items():
            figures[f"@{step_name}"] = step_figures
        return figures

    def has_lesson_points(self, project: Project) -> bool:
        """Return whether a project's images and points are the lesson's, with no decisions on them."""
        if project.pictures.keys() != self.start.pictures.keys():
            return False
        if any(project.points(key) is not self.start.points(key) for key in project.pictures):
            return False
        return not any(
            pairing.pins or pairing.forbids or pairing.proposed for pairing in project.pairings.values()
        )
