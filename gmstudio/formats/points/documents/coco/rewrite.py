"""Writes a COCO file again, with its points as the user has changed them since it was read."""

import contextlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import (
    NOT_IMPORTED,
    Annotations,
    State,
)
from gmstudio.formats.landmarks import encode_specimen_with_states
from gmstudio.formats.points.documents.coco.parts import (
    Category,
    CocoImage,
    CocoObject,
    Keypoint,
    free_ids,
    is_in_box,
)
from gmstudio.formats.points.documents.coco.placing import Placing
from gmstudio.formats.points.documents.coco.reading import (
    HIDDEN,
    VISIBLE,
    box_around,
    read_skeleton,
)
from gmstudio.formats.points.output import is_unmoved, list_counts

_NOT_PER_KEYPOINT = ("keypoints", "skeleton", "bbox", "segmentation")  # even if they have as many values
_UNLABELLED = (0, 0, 0)

# The changes that the user is told of.
_ADDED = "keypoints added to their category"
_REMOVED = "keypoints removed from their category"
_LOST = "points of other objects that went with them"
_STALE = "fields with a value per keypoint that no longer fit and are left out"
_RELABELLED = "labels that are not their keypoint's name, and that only GM Studio reads"
_OUTSIDE = "points that now lie outside their object's box"
_UNHIDDEN = "hidden keypoints that are now visible"
_UNPAIRED = "matches that are left out, since they join different keypoints or objects"
_RENUMBERED = "ids that two files shared and that were changed"
_APART = "points that fit no object and have categories of their own"
_OTHER_HEADERS = "further files whose info and licences are left out"


class Rewrite:
    """``other_rows`` has, per image, the points that have no place in the file."""

    def __init__(self, annotations: Annotations) -> None:
        self._placing = Placing(annotations)
        self._changes: Counter[str] = Counter()
        self.other_rows = self._placing.other_rows

    def content(self) -> dict[str, Any]:
        """Return the file, without the points of ``other_rows``."""
        headers = [kept["fields"] for kept in self._placing.files.values()]
        content = dict(headers[0])
        described = [(header.get("info"), header.get("licenses")) for header in headers]
        self._changes[_OTHER_HEADERS] = sum(other != described[0] for other in described)
        listed = [category for category in self._placing.categories if category.fields is not None]
        for category, category_id in zip(listed, self._distinct([entry.id for entry in listed]), strict=True):
            category.id = category_id
        categories = [self._category_fields(category) for category in listed]
        if categories:
            content["categories"] = categories

        ids_read = [(image.fields or {}).get("id") for image in self._placing.images]
        unlisted_ids = [found.fields.get("image_id") for found in self._placing.unlisted if found.fields]
        image_ids = self._distinct(ids_read, also_taken=unlisted_ids)
        content["images"] = list(map(_image_fields, self._placing.images, image_ids))
        objects = [(found, self._object_fields(found, None)) for found in self._placing.unlisted]
        for image, image_id, id_read in zip(self._placing.images, image_ids, ids_read, strict=True):
            for found in image.objects:
                fields = self._object_fields(found, image)
                if found.fields is None or image_id != id_read:
                    fields["image_id"] = image_id
                objects.append((found, fields))
        objects.sort(key=lambda pair: pair[0].order)
        self._number_objects(objects)
        content["annotations"] = [fields for _, fields in objects]
        return content

    def _distinct(self, ids: Sequence[Any], also_taken: Sequence[Any] = ()) -> list[Any]:
        """Return these ids with a free number for each that is None or repeats."""
        free = free_ids([*ids, *also_taken])
        seen = set()
        distinct = []
        for given in ids:
            is_repeated = given is not None and str(given) in seen
            self._changes[_RENUMBERED] += is_repeated
            distinct.append(next(free) if given is None or is_repeated else given)
            seen.add(str(given))
        return distinct

    def _number_objects(self, objects: Sequence[tuple[CocoObject, dict[str, Any]]]) -> None:
        """Give a free id to each new object, and to each whose id another file has used."""
        free = free_ids(fields.get("id") for _, fields in objects)
        first_files: dict[str, float] = {}  # by id
        orders = set()  # one repeats if the user has loaded an entry into two images
        for found, fields in objects:
            file, _ = found.order
            is_of_other_file = first_files.setdefault(str(fields.get("id")), file) != file
            is_shared = fields.get("id") is not None and (is_of_other_file or found.order in orders)
            orders.add(found.order)
            self._changes[_RENUMBERED] += is_shared
            if found.fields is None or is_shared:
                fields["id"] = next(free)

    def _category_fields(self, category: Category) -> dict[str, Any]:
        fields = dict(category.fields or {})
        names = [keypoint.name for keypoint in category.keypoints]
        names_read = fields.get("keypoints") or range(1, len(category.keypoints_read) + 1)
        if category.is_rearranged:
            fields = self._without_stale(fields, category)
        if category.keypoints_read:
            self._changes[_ADDED] += len(set(category.keypoints) - set(category.keypoints_read))
            self._changes[_REMOVED] += len(set(category.keypoints_read) - set(category.keypoints))
        if names != list(map(str, names_read)):
            fields["keypoints"] = names
        if category.is_rearranged or category.template:
            with contextlib.suppress(InputError):  # a skeleton that cannot be read stays as it is
                fields |= _skeleton_field(category)
        if category.template and len(names) > len(category.template.labels):
            fields.pop("gmstudio_template", None)
        return fields | {"id": category.id}

    def _without_stale(self, fields: Mapping[str, Any], category: Category) -> dict[str, Any]:
        """Return fields without the lists that have a value for each of the keypoints that were read."""
        stale = [
            key
            for key, value in fields.items()
            if key not in _NOT_PER_KEYPOINT
            and isinstance(value, list)
            and 0 < len(value) == len(category.keypoints_read)
        ]
        self._changes.update(f"{_STALE}: {key[:40]}" for key in stale)
        return {key: value for key, value in fields.items() if key not in stale}

    def _object_fields(self, found: CocoObject, image: CocoImage | None) -> dict[str, Any]:
        category = found.category
        fields = dict(found.fields or {"id": None, "image_id": None, "category_id": category.id})
        if category.fields and category.id != category.fields.get("id"):
            fields["category_id"] = category.id
        values_read = fields.get("keypoints") or []
        if not (found.rows or values_read) or (
            image is None and len(values_read) != 3 * len(category.keypoints_read)
        ):
            return fields
        values, labels = self._keypoint_values(found, image, fields)
        gone = (keypoint for keypoint in found.rows if keypoint not in category.keypoints)
        self._changes[_LOST] += sum(image is not None for _ in gone)
        if category.is_rearranged:
            fields = self._without_stale(fields, category)
        elif values[: len(values_read)] == values_read and not any(values[len(values_read) :]):
            values = values_read  # in a category without names, an object may have fewer keypoints
        if labels or "gmstudio_labels" in fields:
            self._changes[_RELABELLED] += len(labels.items() - (fields.get("gmstudio_labels") or {}).items())
            fields["gmstudio_labels"] = labels
        if values == values_read:
            return fields
        fields["keypoints"] = values
        if found.fields is None or "num_keypoints" in fields:
            fields["num_keypoints"] = sum(_is_labelled(values[n : n + 3]) for n in range(0, len(values), 3))
        if found.fields is None:
            box = box_around(values)
            fields |= {"bbox": box, "area": box[2] * box[3], "iscrowd": 0}
        return fields

    def _keypoint_values(
        self, found: CocoObject, image: CocoImage | None, fields: Mapping[str, Any]
    ) -> tuple[list[Any], dict[str, str]]:
        """Return x, y and v of an object's keypoints, and the labels that differ from their names."""
        values: list[Any] = []
        labels = {}
        for keypoint in found.category.keypoints:
            row = found.rows.get(keypoint)
            triple_read = _triple_read(fields.get("keypoints") or [], keypoint)
            if image is None or row is None or row == NOT_IMPORTED:
                values += _UNLABELLED if row is None and _is_labelled(triple_read) else triple_read
                continue
            triple = _triple(image, row, triple_read)
            self._changes[_OUTSIDE] += triple[:2] != triple_read[:2] and not is_in_box(fields, triple)
            was_hidden = float(image.visibilities_read.get(row, VISIBLE)) == HIDDEN
            self._changes[_UNHIDDEN] += was_hidden and float(triple[2]) != HIDDEN
            values += triple
            label = image.marked.labels[row].removesuffix(found.suffix)
            if label != keypoint.name:
                labels[keypoint.name] = label
        return values, labels

    def notices(self) -> list[str]:
        """Return a sentence on what the file has in another way than the user may expect."""
        self.content()
        self._changes[_APART] = sum(map(len, self.other_rows))
        for a, i, b, k in self._placing.annotations.links.tolist():
            self._changes[_UNPAIRED] += not _correspond(
                self._placing.images[a], i, self._placing.images[b], k
            )
        changes = list_counts(self._changes)
        return [f"In the COCO file: {changes}."] if changes else []


def _correspond(one: CocoImage, row: int, other: CocoImage, other_row: int) -> bool:
    """Tell whether a reader of the file would pair two points."""
    if row not in one.slots or other_row not in other.slots:
        return row not in one.slots and other_row not in other.slots
    slot = one.slots[row]
    other_slot = other.slots[other_row]
    are_alone = not slot.object.suffix and not other_slot.object.suffix
    is_same_object = slot.object.track == other_slot.object.track and bool(slot.object.track or are_alone)
    return slot.keypoint is other_slot.keypoint and is_same_object


def _image_fields(image: CocoImage, image_id: Any) -> dict[str, Any]:
    marked = image.marked
    fields = dict(image.fields or {"id": image_id, "file_name": marked.name}) | {"id": image_id}
    if str(fields.get("file_name")).replace("\\", "/") != marked.name:
        fields["file_name"] = marked.name
    for key, side in zip(("width", "height"), marked.size or (), strict=False):
        if image.fields is None or fields.get(key) not in (None, side):
            fields[key] = side
    had_states = "gmstudio_specimen" in fields
    fields.pop("gmstudio_specimen", None)
    states = {  # v tells the other states
        label: status
        for label, status in marked.states.items()
        if status.state is State.PREDICTED or (had_states and status.state is State.EMPTY)
    }
    specimen = encode_specimen_with_states(replace(marked, states=states))
    return fields | {"gmstudio_specimen": specimen} if specimen else fields


def _skeleton_field(category: Category) -> dict[str, Any]:
    """Return the skeleton in the present places of the keypoints, or nothing if it is as it was read.

    A template that has edges decides on those between its landmarks.
    """
    edges_read, first = read_skeleton(category.fields or {})
    places = {keypoint.place_read: place for place, keypoint in enumerate(category.keypoints)}
    edges = [(places[a], places[b]) for a, b in edges_read if a in places and b in places]
    template = category.template
    if template and template.edges:
        wanted = set(template.edges)
        edges = [
            edge
            for edge in edges
            if tuple(sorted(edge)) in wanted or max(edge) >= len(template.labels) or edge[0] == edge[1]
        ]
        edges += sorted(wanted - {tuple(sorted(edge)) for edge in edges})
    if edges == edges_read:
        return {}
    if not any(0 in edge for edge in edges):  # or a reader could not tell that they count from 0
        first = 1
    return {"skeleton": [[a + first, b + first] for a, b in edges]}


def _triple_read(values: Sequence[Any], keypoint: Keypoint) -> list[Any]:
    start = len(values) if keypoint.place_read is None else 3 * keypoint.place_read
    return list(values[start : start + 3] or _UNLABELLED)


def _is_labelled(triple: Sequence[Any]) -> bool:
    try:
        return float(triple[2]) > 0
    except (TypeError, ValueError):  # in an object of an unlisted image
        return False


def _triple(image: CocoImage, row: int, triple_read: list[Any]) -> list[Any]:
    """Return a point's x, y and v. What has not changed stays as it was read, such as a score for v."""
    marked = image.marked
    xy = marked.xy[row].tolist()
    if _is_labelled(triple_read) and is_unmoved(xy, [float(value) for value in triple_read[:2]]):
        xy = triple_read[:2]
    else:
        xy = [int(value) if value.is_integer() else value for value in xy]
    visibility = image.visibilities_read.get(row, VISIBLE)
    status = marked.states.get(marked.labels[row])
    if status and status.state.has_position and marked.labels.count(marked.labels[row]) == 1:
        is_hidden = status.state is State.HIDDEN
        if is_hidden != (float(visibility) == HIDDEN):
            visibility = HIDDEN if is_hidden else VISIBLE
    return [*xy, visibility]
