"""Adding images and files of points to the project, as one edit. Files are read in the background."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from gmstudio.core.errors import InputError
from gmstudio.gui.features.files.import_dialog import ImportDialog
from gmstudio.gui.session.session import Session
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.edits.image_files import image_files
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.edits.links import NO_LINKS, TRUTH
from gmstudio.project.edits.marks import describe_far, with_csv_beside
from gmstudio.project.io.find_images import is_point_file, sidecar
from gmstudio.project.io.import_plan import Import, Target
from gmstudio.project.io.import_points import apply_import, read_import
from gmstudio.project.io.import_targets import locate
from gmstudio.project.io.phrases import listed


@dataclass(frozen=True)
class _Arrival:
    """What has been read, and is not in the project yet."""

    pictures: list[Picture] = field(default_factory=list)
    side: int | None = None
    plan: Import | None = None
    use: str = NO_LINKS
    notices: list[str] = field(default_factory=list)
    sidecars: dict[Path, Path] = field(default_factory=dict)  # by image


class Importer(QObject):
    offered = Signal(str, str, object)  # a question, its button, and what that does
    truth_loaded = Signal()

    def __init__(self, session: Session, window: QWidget, may_discard: Callable[[], bool]) -> None:
        super().__init__(window)
        self._state = session.state
        self._workers = session.workers
        self._worker = session.opening
        self._window = window
        self._may_discard = may_discard

    def add(self, paths: Sequence[Path], side: int | None = None, ask: bool = False) -> None:
        """Images, folders and files of points, dropped on a side. ``ask`` forces the dialog."""
        state = self._state
        read = partial(self._read, state.project, state.shown, paths, side, ask)
        self._worker.call(read, partial(self._decide, ask))

    def load_points(self, side: int, path: Path) -> None:
        """The points of a file about one image go to this side, whatever image it names."""
        project, shown = self._state.project, self._state.shown

        def read() -> _Arrival:
            plan = read_import([path])
            lone = len(plan.entries) == 1
            plan = plan.aimed({0: Target.of(project, shown[side])}) if lone else locate(plan, project, shown)
            return _Arrival(plan=plan.prepared())

        self._worker.call(read, partial(self._decide, False))

    def _read(
        self, project: Project, shown: Sequence[int], paths: Sequence[Path], side: int | None, ask: bool
    ) -> _Arrival:
        files = [path for path in paths if is_point_file(path)]
        images = [path for path in paths if path not in files]
        named = {Path(os.path.abspath(path)) for path in images}  # the others come from folders
        plan, notices = read_import(files, across=ask) if files else None, list[str]()
        pictures = self._state.cache.open_pictures(image_files(images))
        if plan:
            before = _base(project, bool(pictures))
            project = add_pictures(before, pictures)
            new = [key for key in project.pictures if key not in before.pictures]
            shown = [key for key in shown if key in before.pictures]
            pointed = shown[side] if side is not None and side < len(shown) and not new else None
            plan = locate(plan, project, shown, new, pointed).prepared()
        served = {target.picture.path for target in plan.placed.values()} if plan else set()
        pictures = [p if p.path in named | served else with_csv_beside(p, notices.append) for p in pictures]
        bare = [
            picture.path for picture in pictures if picture.path not in served and not len(picture.points)
        ]
        sidecars = {} if notices else {image: file for image in bare if (file := sidecar(image))}
        return _Arrival(pictures, side, plan, notices=notices[:3], sidecars=sidecars)

    def _decide(self, ask: bool, arrival: _Arrival) -> None:
        plan = arrival.plan
        if plan is None:
            return self._adopt(arrival, *_applied(self._state.project, arrival))
        if not ask and len(plan.entries) == len(plan.placed) == 1:
            entry = plan.entries[0]
            if far := describe_far(entry.marked, plan.placed[0].picture):
                return self._state.failed.emit(f"{entry.file}: {far}")
        if ask or plan.missing or len(plan.annotations.links) or plan.doubts():
            project = add_pictures(_base(self._state.project, bool(arrival.pictures)), arrival.pictures)
            dialog = ImportDialog(self._window, self._workers, project, plan)
            agreed = dialog.exec()
            dialog.deleteLater()
            if agreed:
                self._apply(replace(arrival, plan=dialog.plan, use=dialog.use))
        else:
            self._apply(replace(arrival, notices=[*arrival.notices, *plan.remarks()]))

    def _apply(self, arrival: _Arrival) -> None:
        base = self._state.project

        def finish(result: tuple[Project, list[int], bool]) -> None:
            self._adopt(arrival, *result) if self._state.project is base else self._apply(arrival)

        self._worker.call(partial(_applied, base, arrival), finish)

    def _adopt(self, arrival: _Arrival, project: Project, keys: list[int], afresh: bool) -> None:
        state, plan = self._state, arrival.plan
        if afresh:
            if not self._may_discard():
                return
            state.replace_project(project)
        else:
            shown = _to_show(list(state.shown), keys, arrival.side)
            new = len(project.pictures) > len(state.project.pictures)
            state.document.edit(
                "Import" if plan and not arrival.pictures else "Open images" if new else "Load points",
                project,
            )
            state.show_images(shown)
        if plan and arrival.use == TRUTH and len(plan.links):
            self.truth_loaded.emit()
        notices = [plan.summary(arrival.use), *arrival.notices] if plan else arrival.notices
        if arrival.sidecars:
            self._offer(arrival.sidecars, notices)
        elif notices:
            state.noticed.emit(" ".join(notices))

    def _offer(self, sidecars: dict[Path, Path], notices: list[str]) -> None:
        names = listed([file.name for file in sidecars.values()])
        text = f"{names} {'lies beside the image' if len(sidecars) == 1 else 'lie beside the images'}."
        self.offered.emit(" ".join([*notices, text]), "Load points", partial(self._load_sidecars, sidecars))

    def _load_sidecars(self, sidecars: dict[Path, Path]) -> None:
        project, shown = self._state.project, self._state.shown
        keys = {picture.path: key for key, picture in project.pictures.items()}
        owners = {file: keys[image] for image, file in sidecars.items() if image in keys}

        def read() -> _Arrival:
            if not owners:
                raise InputError("The images of these points are no longer open.")
            plan = read_import(list(owners))
            own = {n: Target.of(project, owners[e.file]) for n, e in enumerate(plan.entries) if e.alone}
            return _Arrival(plan=locate(plan.aimed(own), project, shown).prepared())

        self._worker.call(read, partial(self._decide, False))


def _base(project: Project, with_images: bool) -> Project:
    """Images take the place of a synthetic problem, or of a problem file."""
    blank = project.pictures and all(picture.blank for picture in project.pictures.values())
    return Project() if with_images and blank else project


def _applied(project: Project, arrival: _Arrival) -> tuple[Project, list[int], bool]:
    """The new project, the images concerned, and whether it is a fresh one."""
    plan = arrival.plan
    opens = plan is not None and any(target.key is None for target in plan.placed.values())
    before = _base(project, opens or bool(arrival.pictures))
    after = add_pictures(before, arrival.pictures)
    keys = [key for key in after.pictures if key not in before.pictures]
    if plan:
        after, more = apply_import(after, plan, arrival.use)
        keys = list(dict.fromkeys(keys + more))
    return after, keys, before is not project


def _to_show(shown: list[int], keys: list[int], side: int | None) -> list[int]:
    if set(keys) <= set(shown) or (len(shown) == 2 and set(shown) <= set(keys)):
        return shown
    if len(keys) > 1:
        return keys[:2]
    if len(shown) == 2:
        shown[1 if side is None else side] = keys[0]
        return shown
    return shown + keys
