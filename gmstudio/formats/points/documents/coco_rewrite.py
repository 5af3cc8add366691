"""Puts points back into the COCO file that they were read from, as the user has changed them since.

A point returns to the keypoint that it was read from, unless its label now names another. With a template,
the category that the landmarks came from takes the template's names, order and skeleton.
"""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

from gmstudio.core.errors import InputError
from gmstudio.formats.annotations import (
    DELETED,
    NOT_IMPORTED,
    Annotations,
    MarkedImage,
    MarkedTemplate,
    State,
    parts_by_file,
)
from gmstudio.formats.json_fields import decode
from gmstudio.formats.landmarks import encode_specimen_with_states
from gmstudio.formats.points.documents.coco_reader import (
    HIDDEN,
    VISIBLE,
    CategoryFields,
    KeptFile,
    KeptImage,
    ObjectFields,
    ReadObject,
    box_around,
    crowded_categories,
    read_id,
    read_object,
    read_skeleton,
)
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.output import is_unmoved, list_counts

_WHERE = "extras.coco"
_NOT_PER_KEYPOINT = ("keypoints", "skeleton", "bbox", "segmentation")  # even if they have as many values
_UNLABELLED = (0, 0, 0)

# The changes that the user is told of.
_ADDED = "keypoints added to their category"
_REMOVED = "keypoints removed from their category"
_LOST = "points of other objects that went with them"
_STALE = "fields with a value per keypoint that no longer fit and are left out"
_RELABELLED = "labels that are not their keypoint's name, and that only GM Studio reads"
_OUTSIDE = "points that now lie outside their object's box"
_UNPAIRED = "matches that are left out, since they join different keypoints or objects"
_RENUMBERED = "ids that two files shared and that were changed"
_APART = "points that fit no object and have categories of their own"
_OTHER_HEADERS = "further files whose info and licences are left out"


@dataclass(eq=False)
class _Keypoint:
    name: str
    place_read: int | None  # in its category, unless it is new


@dataclass(eq=False)
class _Category:
    id: Any
    fields: dict[str, Any] | None  # as read; None if objects name it and the file does not list it
    keypoints: list[_Keypoint]
    template: MarkedTemplate | None = None  # whose landmarks are its first keypoints

    def __post_init__(self) -> None:
        self.keypoints_read = list(self.keypoints)

    @property
    def is_rearranged(self) -> bool:
        return self.keypoints != self.keypoints_read

    def named(self, name: str) -> _Keypoint | None:
        return next((keypoint for keypoint in self.keypoints if keypoint.name == name), None)


@dataclass(eq=False)
class _Object:
    category: _Category
    fields: dict[str, Any] | None = None  # as read, unless it is new
    order: tuple[float, int] = (float("inf"), 0)  # its file, and its place there
    suffix: str = ""  # of its points' labels
    track: str = ""
    had_points: bool = False
    rows: dict[_Keypoint, int] = field(default_factory=dict)  # of its image's points, or NOT_IMPORTED


class _Slot(NamedTuple):
    object: _Object
    keypoint: _Keypoint


@dataclass(eq=False)
class _Image:
    marked: MarkedImage
    fields: dict[str, Any] | None = None  # as read
    objects: list[_Object] = field(default_factory=list)
    origins: dict[int, _Slot] = field(default_factory=dict)  # where each row was read from
    labels_read: dict[int, str] = field(default_factory=dict)
    visibilities_read: dict[int, Any] = field(default_factory=dict)
    slots: dict[int, _Slot] = field(default_factory=dict)  # where each row goes

    def place(self, row: int, slot: _Slot | None) -> None:
        """Put a point into a slot, unless either is taken."""
        if slot and row not in self.slots and slot.keypoint not in slot.object.rows:
            slot.object.rows[slot.keypoint] = row
            self.slots[row] = slot

    @property
    def unplaced(self) -> list[int]:
        return [row for row in range(len(self.marked.xy)) if row not in self.slots]


def free_ids(taken: Iterable[Any]) -> Iterator[int]:
    """Count on from the highest whole number among some ids."""
    numbers = (str(value).removesuffix(".0") for value in taken)
    return count(max((int(text) for text in numbers if text.isdecimal() and len(text) < 30), default=0) + 1)


class Rewrite:
    """Finds each point's place in the file. ``other_rows`` has, per image, the points that have none."""

    def __init__(self, annotations: Annotations) -> None:
        self._annotations = annotations
        self._changes: Counter[str] = Counter()
        self._deleted: set[_Keypoint] = set()  # those from which the user has taken a point
        self._files: dict[str, KeptFile] = {}
        self._categories: list[_Category] = []
        self._categories_by_file: dict[str, dict[str, _Category]] = {}
        self._unlisted: list[_Object] = []
        self._images = [self._read_image(marked) for marked in annotations.images]
        if annotations.template:
            self._follow_template(annotations.template)
        self._rename_keypoints()
        for image in self._images:
            self._place_known_points(image)
        self._place_new_points()
        self.other_rows = [image.unplaced for image in self._images]

    # What was read

    def _read_image(self, marked: MarkedImage) -> _Image:
        if "coco" not in marked.extras:
            return _Image(marked)
        kept = decode(marked.extras["coco"].content, KeptImage, _WHERE)
        image = _Image(marked, kept["fields"])
        self._read_file(kept["file"])
        found = []
        for entry in kept["objects"]:
            restored, read = self._read_object(kept["file"], entry["place"], entry["fields"])
            image.objects.append(restored)
            found.append(read)
        crowded = crowded_categories(found)
        rows = iter(marked.rows_of_file("coco"))
        for entry, restored, read in zip(kept["objects"], image.objects, found, strict=True):
            restored.suffix = f" {read.identity}" if read.category in crowded else ""
            for _, _, label, place in read.points:
                keypoint = restored.category.keypoints_read[place]
                row = next(rows, NOT_IMPORTED)
                if row == NOT_IMPORTED:
                    restored.rows[keypoint] = row
                elif row == DELETED or row >= len(marked.xy):
                    self._deleted.add(keypoint)
                else:
                    image.origins[row] = _Slot(restored, keypoint)
                    image.labels_read[row] = label + restored.suffix
                    image.visibilities_read[row] = entry["fields"]["keypoints"][3 * place + 2]
        return image

    def _read_file(self, key: str) -> None:
        """Take up the categories of a file, once. Those that equal an earlier file's are shared."""
        if key in self._files:
            return
        parts = parts_by_file(self._annotations.extras.get("coco"))
        kept = decode(parts.get(key, {"fields": {}, "objects": []}), KeptFile, _WHERE)
        self._files[key] = kept
        by_id = self._categories_by_file[key] = {}
        listed = decode(kept["fields"].get("categories") or [], list[dict[str, Any]], f"{_WHERE}.categories")
        earlier = list(self._categories)
        for fields in listed:
            names = decode(fields, CategoryFields, f"{_WHERE}.categories").get("keypoints", [])
            category = next((known for known in earlier if known.fields == fields), None)
            if category is None:
                keypoints = [_Keypoint(str(name), place) for place, name in enumerate(names)]
                category = _Category(fields.get("id"), fields, keypoints)
                self._categories.append(category)
            by_id[read_id(fields, "id", f"{_WHERE}.categories")] = category
        for entry in kept["objects"]:  # these were never checked, so they are only carried along
            category = by_id.get(str(entry["fields"].get("category_id")), _Category(None, None, []))
            unlisted = _Object(category, entry["fields"], (len(self._files), entry["place"]))
            unlisted.rows = dict.fromkeys(category.keypoints_read, NOT_IMPORTED)
            self._unlisted.append(unlisted)

    def _read_object(self, file: str, place: int, fields: dict[str, Any]) -> tuple[_Object, ReadObject]:
        checked = decode(fields, ObjectFields, f"{_WHERE}.annotations[{place}]")
        category_id = read_id(checked, "category_id", _WHERE, default="")
        by_id = self._categories_by_file[file]
        if category_id not in by_id:
            by_id[category_id] = _Category(fields.get("category_id"), None, [])
            self._categories.append(by_id[category_id])
        category = by_id[category_id]
        names = [str(name) for name in (category.fields or {}).get("keypoints") or []]
        read = read_object(checked, place, {category_id: names})
        for n in range(len(category.keypoints), len(checked.get("keypoints", [])) // 3):
            category.keypoints.append(_Keypoint(str(n + 1), n))  # a category without names numbers them
            category.keypoints_read.append(category.keypoints[-1])
        order = (list(self._files).index(file) + 1, place)
        track = read.identity if read.tracked else ""
        return _Object(category, fields, order, track=track, had_points=bool(read.points)), read

    # The categories

    def _follow_template(self, template: MarkedTemplate) -> None:
        """Give the landmarks' category the template's keypoints, and then those that were never landmarks."""
        origins = []  # the label and the origin of each landmark that was read
        for image in self._images:
            for label, row, _ in image.marked.landmarks(template.labels):
                if row is not None and row in image.origins:
                    origins.append((label, image.origins[row]))
        category = self._category_of_landmarks(template, [slot for _, slot in origins])
        renamed = self._annotations.landmark_labels
        votes = Counter((label, slot.keypoint) for label, slot in origins if slot.object.category is category)
        claims = [(renamed.get(keypoint.name), keypoint) for keypoint in category.keypoints]
        claims += [claim for claim, _ in votes.most_common()]
        claims += [(keypoint.name, keypoint) for keypoint in category.keypoints]
        of_label: dict[str | None, _Keypoint] = {}
        for claimed_label, keypoint in claims:
            if claimed_label in template.labels and keypoint not in of_label.values():
                of_label.setdefault(claimed_label, keypoint)

        in_use = {
            slot.keypoint
            for image in self._images
            for row, slot in image.origins.items()
            if image.marked.labels[row] not in template.labels
        }
        others = []
        for keypoint in category.keypoints:
            was_landmark = keypoint.name in renamed or keypoint in self._deleted
            if keypoint not in of_label.values() and (keypoint in in_use or not was_landmark):
                others.append(keypoint)
        landmarks = [of_label.get(label) or _Keypoint(label, None) for label in template.labels]
        for keypoint, label in zip(landmarks, template.labels, strict=True):
            keypoint.name = label
        category.keypoints = landmarks + others
        category.template = template

    def _category_of_landmarks(self, template: MarkedTemplate, origins: Sequence[_Slot]) -> _Category:
        """Return the category that shares most with the template, or else a new one."""
        renamed = self._annotations.landmark_labels
        points = Counter(slot.object.category for slot in origins)

        def likeness(category: _Category) -> tuple[int, int]:
            names = (renamed.get(keypoint.name, keypoint.name) for keypoint in category.keypoints)
            return len(set(template.labels).intersection(names)), points[category]

        best = max(self._categories, key=likeness, default=None)
        if best and any(likeness(best)):
            return best
        category_id = next(free_ids(category.id for category in self._categories))
        fields = {"id": category_id, "name": "landmarks", "supercategory": "points", "skeleton": []}
        self._categories.append(_Category(category_id, fields, []))
        return self._categories[-1]

    def _rename_keypoints(self) -> None:
        """Rename each keypoint whose points all have one new label, which no other keypoint has."""
        names: dict[_Keypoint, set[str]] = defaultdict(set)
        categories = {}
        for image in self._images:
            for row, (found, keypoint) in image.origins.items():
                is_same = image.marked.labels[row] == image.labels_read[row]
                names[keypoint].add(
                    keypoint.name if is_same else image.marked.labels[row].removesuffix(found.suffix)
                )
                categories[keypoint] = found.category
        for keypoint, (name, *more) in names.items():
            category = categories[keypoint]
            if name and not more and not category.template and not category.named(name) and " #" not in name:
                keypoint.name = name

    # The points

    def _place_known_points(self, image: _Image) -> None:
        """Place the points whose labels name a keypoint, and then those that were read from one."""
        labels = image.marked.labels
        origins = {
            row: slot
            for row, slot in image.origins.items()
            if slot.keypoint in slot.object.category.keypoints
        }
        for row, slot in origins.items():
            is_same = labels[row] == image.labels_read[row] and not slot.object.category.template
            if is_same or labels[row] == slot.keypoint.name + slot.object.suffix:
                image.place(row, slot)
        for row in image.unplaced:
            image.place(row, self._slot_by_label(image, row))
        for row, slot in origins.items():
            image.place(row, slot)

    def _slot_by_label(self, image: _Image, row: int) -> _Slot | None:
        label = image.marked.labels[row]
        origin = image.origins.get(row)
        for found in [*([origin.object] if origin else []), *image.objects]:
            keypoint = found.category.named(label.removesuffix(found.suffix))
            is_meant = label.endswith(found.suffix) or (origin is not None and found is origin.object)
            if keypoint and is_meant and (found.had_points or found.rows) and keypoint not in found.rows:
                return _Slot(found, keypoint)
        return None

    def _place_new_points(self) -> None:
        """Place the remaining points by their labels or their partners, or else as new keypoints."""
        tracks = [numbers.tolist() for numbers in track_numbers(self._annotations)]
        by_track: dict[int, _Slot] = {}
        for image, numbers in zip(self._images, tracks, strict=True):
            for row, slot in image.slots.items():
                if numbers[row] >= 0:
                    by_track.setdefault(numbers[row], slot)
        for image, numbers in zip(self._images, tracks, strict=True):
            wanted: dict[_Category, dict[int, _Keypoint]] = defaultdict(dict)
            categories = sorted(self._categories, key=lambda category: not category.template)
            for row in image.unplaced:
                label = image.marked.labels[row]
                named = ((category, category.named(label)) for category in categories if label)
                category, keypoint = next((pair for pair in named if pair[1]), (None, None))
                if keypoint is None and numbers[row] in by_track:
                    category = by_track[numbers[row]].object.category
                    keypoint = by_track[numbers[row]].keypoint
                if category and keypoint:
                    wanted[category][row] = keypoint
            for category, keypoints in wanted.items():
                found = _object_for(image, category, list(keypoints))
                for row, keypoint in keypoints.items():
                    image.place(row, _Slot(found, keypoint))
            if not self._annotations.template:
                _add_keypoints(image)

    # The file

    def content(self) -> dict[str, Any]:
        """Return the file, without the points of ``other_rows``."""
        headers = [kept["fields"] for kept in self._files.values()]
        content = dict(headers[0])
        described = [(header.get("info"), header.get("licenses")) for header in headers]
        self._changes[_OTHER_HEADERS] = sum(other != described[0] for other in described)
        listed = [category for category in self._categories if category.fields is not None]
        for category, category_id in zip(listed, self._distinct([entry.id for entry in listed]), strict=True):
            category.id = category_id
        categories = [self._category_fields(category) for category in listed]
        if categories:
            content["categories"] = categories

        ids_read = [(image.fields or {}).get("id") for image in self._images]
        unlisted_ids = [found.fields.get("image_id") for found in self._unlisted if found.fields]
        image_ids = self._distinct(ids_read, also_taken=unlisted_ids)
        content["images"] = list(map(_image_fields, self._images, image_ids))
        objects = [(found, self._object_fields(found, None)) for found in self._unlisted]
        for image, image_id, id_read in zip(self._images, image_ids, ids_read, strict=True):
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

    def _number_objects(self, objects: Sequence[tuple[_Object, dict[str, Any]]]) -> None:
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

    def _category_fields(self, category: _Category) -> dict[str, Any]:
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

    def _without_stale(self, fields: Mapping[str, Any], category: _Category) -> dict[str, Any]:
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

    def _object_fields(self, found: _Object, image: _Image | None) -> dict[str, Any]:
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
        self, found: _Object, image: _Image | None, fields: Mapping[str, Any]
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
            self._changes[_OUTSIDE] += triple[:2] != triple_read[:2] and not _is_in_box(fields, triple)
            values += triple
            label = image.marked.labels[row].removesuffix(found.suffix)
            if label != keypoint.name:
                labels[keypoint.name] = label
        return values, labels

    def notices(self) -> list[str]:
        """Return a sentence on what the file has in another way than the user may expect."""
        self.content()
        self._changes[_APART] = sum(map(len, self.other_rows))
        for a, i, b, k in self._annotations.links.tolist():
            self._changes[_UNPAIRED] += not _correspond(self._images[a], i, self._images[b], k)
        changes = list_counts(self._changes)
        return [f"In the COCO file: {changes}."] if changes else []


def _object_for(image: _Image, category: _Category, rows: Sequence[int]) -> _Object:
    """Return the object that new points of a category belong to: the one that holds them, or a new one."""
    of_category = [found for found in image.objects if found.category is category]
    own = [found for found in of_category if found.fields is None or (found.had_points and not found.suffix)]
    if own:
        return own[0]
    centre = image.marked.xy[list(rows)].mean(axis=0).tolist()
    around = [
        found
        for found in of_category
        if found.fields
        and not found.rows
        and not found.fields.get("iscrowd")
        and _is_in_box(found.fields, centre)
    ]
    if len(around) == 1:
        return around[0]
    image.objects.append(_Object(category))
    return image.objects[-1]


def _add_keypoints(image: _Image) -> None:
    """Make each remaining label a new keypoint, if it is clear which object it belongs to."""
    with_points = [found for found in image.objects if found.rows]
    for row in image.unplaced:
        label = image.marked.labels[row]
        owners = [found for found in with_points if label.endswith(found.suffix)]
        if not label or label.startswith("clutter_") or len(owners) != 1 or owners[0].category.fields is None:
            continue
        category = owners[0].category
        name = label.removesuffix(owners[0].suffix)
        if category.named(name) is None:
            category.keypoints.append(_Keypoint(name, None))
            image.place(row, _Slot(owners[0], category.keypoints[-1]))


def _correspond(one: _Image, row: int, other: _Image, other_row: int) -> bool:
    """Tell whether a reader of the file would pair two points."""
    if row not in one.slots or other_row not in other.slots:
        return row not in one.slots and other_row not in other.slots
    slot = one.slots[row]
    other_slot = other.slots[other_row]
    are_alone = not slot.object.suffix and not other_slot.object.suffix
    is_same_object = slot.object.track == other_slot.object.track and bool(slot.object.track or are_alone)
    return slot.keypoint is other_slot.keypoint and is_same_object


def _image_fields(image: _Image, image_id: Any) -> dict[str, Any]:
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


def _skeleton_field(category: _Category) -> dict[str, Any]:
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


def _triple_read(values: Sequence[Any], keypoint: _Keypoint) -> list[Any]:
    start = len(values) if keypoint.place_read is None else 3 * keypoint.place_read
    return list(values[start : start + 3] or _UNLABELLED)


def _is_labelled(triple: Sequence[Any]) -> bool:
    try:
        return float(triple[2]) > 0
    except (TypeError, ValueError):  # in an object of an unlisted image
        return False


def _triple(image: _Image, row: int, triple_read: list[Any]) -> list[Any]:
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


def _is_in_box(fields: Mapping[str, Any], xy: Sequence[Any]) -> bool:
    """Tell whether a point lies in an object's box. It does if the object has none."""
    try:
        left, top, width, height = map(float, fields["bbox"])
    except (KeyError, TypeError, ValueError):
        return True
    return left - 1 <= float(xy[0]) <= left + width and top - 1 <= float(xy[1]) <= top + height
