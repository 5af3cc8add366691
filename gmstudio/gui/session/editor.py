"""The edits that tools and menus make, each followed by a repair of the matches."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.gui.session.predictions import Predictions
from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.state import AppState, SidePoint
from gmstudio.project.document.pairing import Link
from gmstudio.project.document.project import Project
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits import points as point_edits
from gmstudio.project.edits.adopt import adopt_tracks
from gmstudio.project.edits.matches import oriented
from gmstudio.project.edits.transfer import transferable

DECIMALS = 3  # of a pixel, for places that come from the mouse
_MOST_NAMED = 3  # replaced pins in a notice


def _are_bare(project: Project, keys: list[int]) -> bool:
    """Tell whether these images have no placed points but those that are tied to another image's."""
    fixed = project.implied.fixed
    is_tied = fixed.sizes[fixed.labels] > 1
    return not any((project.points(key).placed & ~is_tied[fixed.numbering.span(key)]).any() for key in keys)


def _nothing_to_transfer(project: Project, reference: int) -> str:
    return (
        f"There is nothing to transfer: the reference, {project.pictures[reference].path.name}, has "
        "no placed points that still need a partner. Add or load some, or choose another reference."
    )


class Editor:
    """Applies the user's edits to the pair on show, each as one step of the undo history."""

    def __init__(self, state: AppState, runner: SolveRunner, predictions: Predictions) -> None:
        self.state = state
        self.runner = runner
        self._predictions = predictions
        self.proposing = True  # whether a partner is sought for each added point
        self._sought_points: list[int] = []  # of the last search for partners
        self._sought_in: tuple[tuple[int, ...], int] | None = None  # its images on show, and its side

    def set_proposing(self, proposing: bool) -> None:
        self.proposing = proposing

    def add_point(self, side: int, xy: Array) -> SidePoint:
        """Add and select a point at ``xy``, in image pixels."""
        state = self.state
        interrupted = self.runner.busy
        project, point = point_edits.add_point(state.project, state.shown[side], xy.round(DECIMALS))
        state.document.edit("Add point", project)
        state.select([(side, point)])
        if self.proposing and state.pair:
            self._seek_partner(side, point, interrupted)
        else:
            self.runner.repair()
        return side, point

    def _seek_partner(self, side: int, point: int, interrupted: bool) -> None:
        state = self.state
        waiting = []
        # A quick second click cancels the search for the first point's partner, so that is sought again.
        if interrupted and self._sought_in == (state.shown, side):
            waiting = [earlier for earlier in self._sought_points if not state.pairing.link_of(side, earlier)]
        self._sought_in = (state.shown, side)
        self._sought_points = [*waiting, point]
        self.runner.propose(None, side, self._sought_points)

    def place_partner(
        self, side_point: SidePoint, xy: Array, first_new_id: int, existing: int | None
    ) -> None:
        """Pin a point to the ``existing`` one of the other image, or else to a new one at ``xy``.

        Its present partner is deleted if it was made as a proposal, that is, from ``first_new_id`` on.
        """
        state = self.state
        side, point = side_point
        project = state.project
        other_image = state.shown[1 - side]
        link = state.pairing.link_of(side, point)
        if link:
            proposed = link[1 - side]
            if proposed >= first_new_id and proposed != existing:
                project = point_edits.delete_points(project, other_image, [proposed])
        partner = existing
        if partner is None:
            points = state.pictures[side].points
            label = points.labels[points.row(point)]
            project, partner = point_edits.add_point(project, other_image, xy.round(DECIMALS), label)
        if self.pin([oriented(side, point, partner)], "Link", project):
            state.select([(1 - side, partner)])

    def move_selection(self, shift: Array, side: int | None = None, merge: object = None) -> None:
        """Move the selected points of one side, or of both."""
        move = partial(point_edits.move_points, shift=shift)
        self._apply("Move points", self._on_selection(move, side), merge)

    def nudge(self, x: float, y: float) -> None:
        """Move the selection by (x, y) image pixels. A run of nudges undoes as one."""
        self.move_selection(np.array([x, y]), merge=("nudge", self.state.selection))

    def delete_selection(self) -> None:
        self._apply("Delete points", self._on_selection(point_edits.delete_points))

    def rename(self, side_point: SidePoint, label: str) -> None:
        state = self.state
        if side_point in state.selection:
            side, point = side_point
            project = point_edits.rename_point(state.project, state.shown[side], point, label)
            state.document.edit("Rename", project)

    def set_edge(self, side: int, ends: tuple[int, int], present: bool) -> None:
        project = point_edits.set_edge(self.state.project, self.state.shown[side], ends, present)
        self._apply("Add edge" if present else "Remove edge", project)

    def pin(self, links: Collection[Link], name: str, project: Project | None = None) -> bool:
        """Pin matches in an edit called ``name``. Return whether that worked; the user is told why not."""
        pair = self.state.pair
        if pair is None:
            return False
        try:
            project, replaced = match_edits.pin(project or self.state.project, pair, links)
        except InputError as error:
            self.state.failed.emit(str(error))
            return False
        self._apply(name, project)
        if replaced:
            named = replaced[:_MOST_NAMED]
            names = "; ".join(match_edits.describe_link(project, pair, link) for link in named)
            if len(replaced) > _MOST_NAMED:
                names += f" and {len(replaced) - _MOST_NAMED} more"
            self.state.noticed.emit(f"This replaces the older pin of {names}. Undo brings it back.")
        return True

    def accept(self) -> None:
        self.pin(self.state.selected_links(), "Accept")

    def mark_alone(self) -> None:
        self.pin([oriented(*side_point) for side_point in self.state.selection], "No partner")

    def reject(self) -> None:
        pair = self.state.pair
        if pair:
            self._apply("Reject", match_edits.reject(self.state.project, pair, self.state.selected_links()))

    def release(self) -> None:
        """Take back the user's decisions about the selected points."""
        pair = self.state.pair
        if pair:
            links = [oriented(*side_point) for side_point in self.state.selection]
            self._apply("Take back", match_edits.release(self.state.project, pair, links))

    def transfer_all(self) -> None:
        """Transfer the reference's placed points to every image.

        Image A stands in for a reference that the user did not choose and that has no placed points.
        """
        project = self.state.project
        reference = self.state.reference
        if not (project.is_set or project.template) or reference is None:
            self.transfer_pair()
            return
        if project.chosen_reference is None and not project.points(reference).placed.any():
            reference = self.state.shown[0]
        targets = [key for key in project.pictures if key != reference]
        if project.template or _are_bare(project, targets):
            self._predict_from(reference)
            return
        if not any(transferable(project, (reference, key), 0) for key in targets):
            raise InputError(_nothing_to_transfer(project, reference))
        self.runner.transfer_set(reference)

    def _predict_from(self, reference: int) -> None:
        """Make the reference's placed points landmarks, which are then predicted in all other images."""
        project = adopt_tracks(self.state.project.with_reference(reference))
        if not project.template:
            raise InputError(_nothing_to_transfer(project, reference))
        self.state.document.edit("Transfer", project)
        self._predictions.predict_all()

    def transfer_pair(self) -> None:
        """Transfer the placed points of A to B."""
        pair = self.state.pair
        if pair is None:
            return
        points = transferable(self.state.project, pair, 0)
        if not points:
            raise InputError(
                "There is nothing to transfer: A has no placed points that still need a partner. "
                "Add or load some, or swap A and B."
            )
        self.runner.propose("Transfer", 0, points)

    def _on_selection(
        self, edit: Callable[[Project, int, list[int]], Project], side: int | None = None
    ) -> Project:
        """Return the project after an edit of the selected points of one side, or of both."""
        project = self.state.project
        for n, key in enumerate(self.state.shown):
            if side in (None, n):
                project = edit(project, key, self.state.selected_ids(n))
        return project

    def _apply(self, name: str, project: Project, merge: object = None) -> None:
        if project is not self.state.project:
            self.state.document.edit(name, project, merge)
            self.runner.repair()
