"""The edits that tools and menus make, each followed by a repair of the matches."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.state import AppState, SidePoint
from gmstudio.project.document.pairing import Link
from gmstudio.project.document.project import Project
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits import points as point_edits
from gmstudio.project.edits.matches import oriented
from gmstudio.project.edits.transfer import transferable


class Editor:
    def __init__(self, state: AppState, runner: SolveRunner) -> None:
        self.state, self.runner = state, runner
        self.proposing = True
        self._sought: tuple[object, list[int]] = None, []

    def set_proposing(self, proposing: bool) -> None:
        self.proposing = proposing

    def add_point(self, side: int, xy: Array) -> SidePoint:
        state = self.state
        interrupted = self.runner.busy
        project, point = point_edits.add_point(state.project, state.shown[side], xy.round(3))
        state.document.edit("Add point", project)
        state.select([(side, point)])
        if self.proposing and state.pair:
            # A quick second click cancels the search for the first point's partner, so that one is sought
            # again.
            waiting = self._sought[1] if self._sought[0] == (state.shown, side) and interrupted else []
            self._sought = (
                (state.shown, side),
                [*(p for p in waiting if not state.pairing.link_of(side, p)), point],
            )
            self.runner.propose(None, side, self._sought[1])
        else:
            self.runner.repair()
        return side, point

    def place_partner(
        self, side_point: SidePoint, xy: Array, first_new_id: int, existing: int | None
    ) -> None:
        """Pin a point to an existing one or to a new one at ``xy``, and drop the one proposed for it."""
        state, (side, point) = self.state, side_point
        project, key, link = state.project, state.shown[1 - side], state.pairing.link_of(*side_point)
        if link and link[1 - side] >= first_new_id and link[1 - side] != existing:
            project = point_edits.delete_points(project, key, [link[1 - side]])
        if existing is None:
            points = state.pictures[side].points
            project, existing = point_edits.add_point(
                project, key, xy.round(3), points.labels[points.row(point)]
            )
        if self.pin([oriented(side, point, existing)], "Link", project):
            state.select([(1 - side, existing)])

    def move_selection(self, shift: Array, side: int | None = None, merge: object = None) -> None:
        """Move the selected points of one side, or of both."""
        self._apply(
            "Move points", self._on_selection(partial(point_edits.move_points, shift=shift), side), merge
        )

    def nudge(self, x: float, y: float) -> None:
        """A run of nudges undoes as one."""
        self.move_selection(np.array([x, y]), merge=("nudge", self.state.selection))

    def delete_selection(self) -> None:
        self._apply("Delete points", self._on_selection(point_edits.delete_points))

    def rename(self, side_point: SidePoint, label: str) -> None:
        state = self.state
        if side_point in state.selection:
            state.document.edit(
                "Rename",
                point_edits.rename_point(state.project, state.shown[side_point[0]], side_point[1], label),
            )

    def set_edge(self, side: int, ends: tuple[int, int], present: bool) -> None:
        project = point_edits.set_edge(self.state.project, self.state.shown[side], ends, present)
        self._apply("Add edge" if present else "Remove edge", project)

    def pin(self, links: Collection[Link], name: str, project: Project | None = None) -> bool:
        """Returns whether the pins were made; a refusal is explained."""
        if (pair := self.state.pair) is None:
            return False
        try:
            project, replaced = match_edits.pin(project or self.state.project, pair, links)
        except InputError as error:
            self.state.failed.emit(str(error))
            return False
        self._apply(name, project)
        if replaced:
            names = "; ".join(match_edits.describe_link(project, pair, link) for link in replaced[:3])
            more = f" and {len(replaced) - 3} more" if len(replaced) > 3 else ""
            self.state.noticed.emit(f"This replaces the older pin of {names}{more}. Undo brings it back.")
        return True

    def accept(self) -> None:
        self.pin(self.state.selected_links(), "Accept")

    def mark_alone(self) -> None:
        self.pin([oriented(*side_point) for side_point in self.state.selection], "No partner")

    def reject(self) -> None:
        if pair := self.state.pair:
            self._apply("Reject", match_edits.reject(self.state.project, pair, self.state.selected_links()))

    def release(self) -> None:
        if pair := self.state.pair:
            links = [oriented(*side_point) for side_point in self.state.selection]
            self._apply("Take back", match_edits.release(self.state.project, pair, links))

    def transfer_all(self) -> None:
        """From the reference to every image. A stands in for a default reference without landmarks."""
        project, reference = self.state.project, self.state.reference
        if not project.is_set or reference is None:
            return self.transfer_pair()
        if project.chosen_reference is None and not project.points(reference).placed.any():
            reference = self.state.shown[0]
        if not any(
            transferable(project, (reference, key), 0) for key in project.pictures if key != reference
        ):
            raise InputError(
                f"There is nothing to transfer: the reference, {project.pictures[reference].path.name}, has "
                "no placed points that still need a partner. Add or load some, or choose another reference."
            )
        self.runner.transfer_set(reference)

    def transfer_pair(self) -> None:
        if pair := self.state.pair:
            if not (points := transferable(self.state.project, pair, 0)):
                raise InputError(
                    "There is nothing to transfer: A has no placed points that still need a partner. "
                    "Add or load some, or swap A and B."
                )
            self.runner.propose("Transfer", 0, points)

    def _on_selection(
        self, edit: Callable[[Project, int, list[int]], Project], side: int | None = None
    ) -> Project:
        project = self.state.project
        for n, key in enumerate(self.state.shown):
            if side in (None, n):
                project = edit(project, key, [point for on, point in self.state.selection if on == n])
        return project

    def _apply(self, name: str, project: Project, merge: object = None) -> None:
        if project is not self.state.project:
            self.state.document.edit(name, project, merge)
            self.runner.repair()
