"""Opening images, points, samples and projects in the background. A failure changes nothing."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from gmstudio.core.errors import InputError
from gmstudio.formats.points.registry import recognise
from gmstudio.formats.problems import PROBLEM_SUFFIXES
from gmstudio.gui.features.files.importer import Importer
from gmstudio.gui.session.session import Session
from gmstudio.models.synthetic import SyntheticParameters
from gmstudio.models.synthetic_sets import SyntheticSetParameters
from gmstudio.project.document.presets import PRESET_SUFFIX, NamedPreset, install_preset, read_preset
from gmstudio.project.document.project import Project
from gmstudio.project.edits.synthetic import problem_project, synthetic_project, synthetic_set_project
from gmstudio.project.io.batch_results import OpenedBatch, is_batch, open_batch
from gmstudio.project.io.project_file import PROJECT_SUFFIX, load_project
from gmstudio.project.io.samples import SAMPLES


def _import_preset(path: Path) -> NamedPreset:
    install_preset(preset := read_preset(path))
    return preset


class Opener(QObject):
    def __init__(self, session: Session, window: QWidget, may_discard: Callable[[], bool]) -> None:
        super().__init__(window)
        self.importer = Importer(session, window, may_discard)
        self._state = session.state
        self._worker = session.opening
        self._may_discard = may_discard

    def open(self, paths: Sequence[Path], side: int | None = None) -> None:
        """Open a project, problem or preset, or add images, folders and points.

        ``side`` is where they were dropped.
        """
        for path in paths:
            if is_batch(path):
                return self._worker.call(partial(open_batch, path), self._review_batch)
            if (suffix := path.suffix.lower()) == PROJECT_SUFFIX:
                return self._worker.call(partial(load_project, path), partial(self._replace, path=path))
            if suffix in PROBLEM_SUFFIXES or (suffix == ".txt" and len(paths) == 1):
                return self._worker.call(
                    partial(self._read_problem, path), partial(self._take_problem, paths, side)
                )
            if suffix == PRESET_SUFFIX:
                return self._worker.call(partial(_import_preset, path), self._use_preset)
        self.importer.add(paths, side)

    def _read_problem(self, path: Path) -> Project | None:
        """None if the file holds points instead. A .dat or .txt file may be either."""
        text = path.suffix.lower() == ".txt"
        try:
            return None if text and recognise(path) else problem_project(self._state.cache, path)
        except InputError:
            if text or recognise(path):
                return None
            raise

    def _take_problem(self, paths: Sequence[Path], side: int | None, project: Project | None) -> None:
        self.importer.add(paths, side) if project is None else self._replace(project)

    def _review_batch(self, batch: OpenedBatch) -> None:
        if self._may_discard():
            self._state.replace_project(batch.project, batch.path)
            self._state.show_images(next(iter(batch.project.pairings), self._state.shown))
            self._state.noticed.emit(batch.notice)

    def open_sample(self, name: str) -> None:
        self._worker.call(lambda: SAMPLES[name].open(self._state.cache), self._replace)

    def _replace(self, project: Project, path: Path | None = None) -> None:
        if self._may_discard():
            self._state.replace_project(project, path and path.absolute())

    def open_synthetic(self, params: SyntheticParameters | SyntheticSetParameters) -> None:
        if isinstance(params, SyntheticSetParameters):
            self._replace(synthetic_set_project(params))
        else:
            self._replace(synthetic_project(params))

    def _use_preset(self, preset: NamedPreset) -> None:
        state = self._state
        state.document.edit(
            "Change settings", state.project.with_settings(preset.applied_to(state.project.settings))
        )
        state.presets_changed.emit()
        state.noticed.emit(f"The preset {preset.name} is in use, and is now among your presets.")
