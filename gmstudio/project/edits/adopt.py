"""Makes a project's placed points the landmarks of its template."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.limits import MAX_LANDMARKS
from gmstudio.project.document.grouping import Grouping, PointRef
from gmstudio.project.document.pairing import BY_HAND
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import EMPTY_SLOT, MISSING_SLOT, Slot, SlotState
from gmstudio.project.document.template import as_number
from gmstudio.project.edits.slot_points import fill_slots, predicted_slot
from gmstudio.project.edits.template import add_landmarks, set_skeleton_edges, unique_names


def can_adopt(project: Project) -> int:
    """Return how many landmarks ``adopt_tracks`` would add or give points to. 0 means nothing to adopt."""
    free_counts = [picture.free_placed_count for picture in project.pictures.values()]
    if project.problem or not 0 < max(free_counts, default=0) <= MAX_LANDMARKS:
        return 0
    plan = _Plan(project, grow=True)
    if len(project.template) + len(plan.new) > MAX_LANDMARKS:
        return 0
    return len(plan.new) + len(plan.known)


def adopt_tracks(project: Project, grow: bool = True) -> Project:
    """Put the placed points that are outside the template into slots.

    Points correspond by their pins and proposals, or else by equal labels, or else as a solver suggests.
    They fill the undecided slots of the landmark that has their label, their number or their track. With
    ``grow``, the other tracks and the reference's other points become new landmarks.
    """
    if not any(picture.free_placed_count for picture in project.pictures.values()):
        return project
    if project.problem:
        raise InputError(f"The points of {project.problem.path.name} cannot become landmarks.")
    plan = _Plan(project, grow)
    if not plan.new and not plan.known:
        return project

    names = unique_names(project.template, [group.name for group in plan.new])
    grown, new_ids = add_landmarks(project, names)
    groups = {**plan.known, **dict(zip(new_ids, plan.new, strict=True))}
    changes: dict[int, dict[int, Slot]] = defaultdict(dict)
    for landmark, group in groups.items():
        for key, slot in group.slots.items():
            changes[key][landmark] = slot
    for key, slots in changes.items():
        if _is_whole_from_file(project, key, slots.values()):
            for landmark in grown.template.ids:
                slots.setdefault(landmark, MISSING_SLOT)

    adopted = fill_slots(grown, changes)
    if grow:
        adopted = set_skeleton_edges(adopted, _new_edges(project, adopted, plan.source), present=True)
    return adopted


def _is_whole_from_file(project: Project, key: int, slots: Iterable[Slot]) -> bool:
    """Tell whether a file gave all of an image's landmarks, so that the specimen lacks the others."""
    picture = project.pictures[key]
    if not picture.from_file or picture.decided_landmarks:
        return False
    states = {slot.state for slot in slots}
    return SlotState.CONFIRMED in states and SlotState.PREDICTED not in states


def _new_edges(before: Project, after: Project, key: int) -> list[tuple[int, int]]:
    """List an image's given edges as pairs of landmark ids, but for those among its earlier landmarks."""
    earlier = before.pictures[key].landmark_of_point
    landmarks = after.pictures[key].landmark_of_point
    edges = []
    for one, other in after.points(key).added_edges:
        is_new = one not in earlier or other not in earlier
        if is_new and one in landmarks and other in landmarks:
            edges.append((landmarks[one], landmarks[other]))
    return edges


@dataclass
class _Group:
    """Points outside the template that are one landmark, as the slots that they would fill."""

    name: str
    slots: dict[int, Slot] = field(default_factory=dict)  # by the image's key


class _Plan:
    """Works out what adopting would do. Points are given by their numbers in ``Numbering``."""

    def __init__(self, project: Project, grow: bool) -> None:
        self.source = _source_image(project)
        self.new: list[_Group] = []  # in the order of the landmarks that they become
        self.known: dict[int, _Group] = {}  # by the id of a landmark that the template has

        self._project = project
        self._implied = project.implied
        numbering = project.implied.numbering
        self._members: list[PointRef] = []
        self._labels: list[str] = []
        for key, points in numbering.points.items():
            self._members += [(key, point) for point in points.ids.tolist()]
            self._labels += points.labels
        self._guesses = {key: project.unfound(key) for key in project.pictures}
        self._is_pinned = self._implied.confirmed.sizes[self._implied.confirmed.labels] > 1
        self._landmark_by_track = {
            self._implied.suggested.labels[hub]: landmark
            for landmark, hub in self._implied.landmark_hubs.items()
        }

        numbers = self._adoptable_points()
        self._proposed = self._proposed_points(numbers)
        grouping = self._grouped(numbers)
        lacking = self._images_without(grouping)
        numbers_by_group = defaultdict(list)
        for number, label in zip(numbers.tolist(), grouping.labels[numbers].tolist(), strict=True):
            numbers_by_group[label].append(number)
        for label, group_numbers in numbers_by_group.items():
            self._add(group_numbers, lacking[label], grow)
        self._sort_by_numeric_names()

    def _adoptable_points(self) -> Array:
        """Return the placed points outside the slots and those pinned to them, the source's first."""
        numbering = self._implied.numbering
        is_placed = np.concatenate([points.placed for points in numbering.points.values()])
        pinned_labels = self._implied.confirmed.labels
        is_adoptable = np.isin(pinned_labels, pinned_labels[is_placed]) & ~self._implied.slots.is_in_slot
        numbers = np.flatnonzero(is_adoptable)
        is_elsewhere = numbering.image[numbers] != numbering.place[self.source]
        return numbers[np.argsort(is_elsewhere, kind="stable")]

    def _proposed_points(self, numbers: Array) -> set[int]:
        """Return the points that Transfer made: all of a fixed group but the pinned, or else the first."""
        fixed_labels = self._implied.fixed.labels
        has_origin = set(fixed_labels[self._is_pinned | self._implied.slots.is_in_slot].tolist())
        proposed = set()
        for number in numbers[~self._is_pinned[numbers]].tolist():
            if fixed_labels[number] in has_origin or self._is_guess(number):
                proposed.add(number)
            else:
                has_origin.add(fixed_labels[number])
        return proposed

    def _grouped(self, numbers: Array) -> Grouping:
        implied = self._implied
        grouping = Grouping.of_single_points(
            implied.numbering, implied.confirmed.apart, implied.confirmed.absent
        )
        grouping = grouping.joined(_links_among_equals(numbers, implied.fixed.labels[numbers].tolist()))
        labelled = self._with_telling_labels(numbers)
        grouping = grouping.joined(_links_among_equals(labelled, [self._labels[n] for n in labelled]))
        return grouping.joined(_links_among_equals(numbers, implied.suggested.labels[numbers].tolist()))

    def _with_telling_labels(self, numbers: Array) -> Array:
        """Return those of some points whose label none of the others in the same image has."""
        uses = [(self._members[number][0], self._labels[number]) for number in numbers.tolist()]
        counts = Counter(uses)
        return numbers[np.array([label != "" and counts[key, label] == 1 for key, label in uses], bool)]

    def _images_without(self, grouping: Grouping) -> dict[int, list[int]]:
        """Return, by group, the images where it has no partner or where its proposal was rejected."""
        lacking = defaultdict(list)
        for number, place in grouping.absent.tolist():
            lacking[int(grouping.labels[number])].append(grouping.numbering.keys[place])
        for one, other in grouping.apart.tolist():
            if self._labels[one] and self._labels[one] == self._labels[other]:
                lacking[int(grouping.labels[one])].append(self._members[other][0])
                lacking[int(grouping.labels[other])].append(self._members[one][0])
        return lacking

    def _add(self, numbers: list[int], lacking: list[int], grow: bool) -> None:
        """Plan for the points of one group, which is missing in the ``lacking`` images."""
        names = self._project.names
        track_names = [names[self._members[number]] for number in numbers if self._members[number] in names]
        labels = [self._labels[number] for number in numbers if self._labels[number]]
        group = _Group(next(iter(track_names + labels), ""), dict.fromkeys(lacking, MISSING_SLOT))
        landmark = self._landmark_of(numbers, track_names + labels)
        for number in numbers:
            is_origin = landmark is None and number == numbers[0]
            is_labelled_alike = self._is_labelled_alike(number, labels, landmark)
            group.slots[self._members[number][0]] = self._slot(number, is_origin or is_labelled_alike)

        if landmark is not None:
            self._add_to_landmark(landmark, group)
            return
        is_track = len(numbers) > 1 or bool(track_names)
        is_in_source = self._members[numbers[0]][0] == self.source
        has_placed_point = any(slot.placed for slot in group.slots.values())
        if grow and has_placed_point and (is_track or is_in_source):
            self.new.append(group)

    def _landmark_of(self, numbers: list[int], names: list[str]) -> int | None:
        """Return the template's landmark that has a group's name, or else its track."""
        for name in names:
            landmark = self._project.template.find(name)
            if landmark is not None:
                return landmark
        for track in self._implied.suggested.labels[numbers].tolist():
            if track in self._landmark_by_track:
                return self._landmark_by_track[track]
        return None

    def _is_labelled_alike(self, number: int, group_labels: list[str], landmark: int | None) -> bool:
        label = self._labels[number]
        if landmark is None:
            return label != "" and label == group_labels[0]
        return self._project.template.find(label) == landmark

    def _slot(self, number: int, is_identified: bool) -> Slot:
        """Return a point's slot. A point ``is_identified`` if no solver was needed to tell its landmark."""
        _, point = self._members[number]
        if self._is_guess(number):
            return predicted_slot(point, 0.0)
        confidence = float(self._implied.confidence[number])
        if number in self._proposed:
            is_confirmed = confidence == BY_HAND
        else:
            is_confirmed = is_identified or bool(self._is_pinned[number])
        return Slot(SlotState.CONFIRMED, point) if is_confirmed else predicted_slot(point, confidence)

    def _add_to_landmark(self, landmark: int, group: _Group) -> None:
        """Keep those of a group's slots that say more than the landmark's present ones."""
        for key, slot in group.slots.items():
            present = self._project.pictures[key].slot(landmark)
            if present == EMPTY_SLOT or (slot.decided and not present.decided):
                self.known.setdefault(landmark, _Group(group.name)).slots.setdefault(key, slot)

    def _sort_by_numeric_names(self) -> None:
        numbers = [as_number(group.name) for group in self.new]
        if None not in numbers:
            self.new.sort(key=lambda group: int(group.name))

    def _is_guess(self, number: int) -> bool:
        key, point = self._members[number]
        return point in self._guesses[key]


def _source_image(project: Project) -> int:
    """Return the image whose points set the order: the reference, or else the first with placed points."""
    with_points = [key for key, picture in project.pictures.items() if picture.points.placed.any()]
    reference = project.reference
    return reference if reference is not None and reference in with_points else with_points[0]


def _links_among_equals(numbers: Array, values: Iterable[object]) -> Array:
    """Return (m, 2) links to each point from the first point that has the same value."""
    first: dict[object, int] = {}
    links = []
    for number, value in zip(numbers.tolist(), values, strict=True):
        links.append((first.setdefault(value, number), number))
    return np.array(links, np.int64).reshape(-1, 2)
