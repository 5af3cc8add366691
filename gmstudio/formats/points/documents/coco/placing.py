"""Finds the place of each point in the COCO file that it was read from.

A point returns to the keypoint that it was read from, unless its label now names another. With a template,
the category that the landmarks came from takes the template's names, order and skeleton.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from gmstudio.formats.annotations import (
    DELETED,
    NOT_IMPORTED,
    Annotations,
    MarkedImage,
    MarkedTemplate,
    parts_by_file,
)
from gmstudio.formats.json_fields import decode
from gmstudio.formats.points.documents.coco.parts import (
    WHERE,
    Category,
    CocoImage,
    CocoObject,
    Keypoint,
    Slot,
    free_ids,
    is_in_box,
)
from gmstudio.formats.points.documents.coco.reading import (
    CategoryFields,
    KeptFile,
    KeptImage,
    ObjectFields,
    ReadObject,
    crowded_categories,
    read_id,
    read_object,
)
from gmstudio.formats.points.links import track_numbers


class Placing:
    """Finds each point's place in the file. ``other_rows`` has, per image, the points that have none."""

    def __init__(self, annotations: Annotations) -> None:
        self.annotations = annotations
        self._deleted: set[Keypoint] = set()  # those from which the user has taken a point
        self.files: dict[str, KeptFile] = {}
        self.categories: list[Category] = []
        self._categories_by_file: dict[str, dict[str, Category]] = {}
        self.unlisted: list[CocoObject] = []
        self.images = [self._read_image(marked) for marked in annotations.images]
        if annotations.template:
            self._follow_template(annotations.template)
        self._rename_keypoints()
        for image in self.images:
            self._place_known_points(image)
        self._place_new_points()
        self.other_rows = [image.unplaced for image in self.images]

    # What was read

    def _read_image(self, marked: MarkedImage) -> CocoImage:
        if "coco" not in marked.extras:
            return CocoImage(marked)
        kept = decode(marked.extras["coco"].content, KeptImage, WHERE)
        image = CocoImage(marked, kept["fields"])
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
                    image.origins[row] = Slot(restored, keypoint)
                    image.labels_read[row] = label + restored.suffix
                    image.visibilities_read[row] = entry["fields"]["keypoints"][3 * place + 2]
        return image

    def _read_file(self, key: str) -> None:
        """Take up the categories of a file, once. Those that equal an earlier file's are shared."""
        if key in self.files:
            return
        parts = parts_by_file(self.annotations.extras.get("coco"))
        kept = decode(parts.get(key, {"fields": {}, "objects": []}), KeptFile, WHERE)
        self.files[key] = kept
        by_id = self._categories_by_file[key] = {}
        listed = decode(kept["fields"].get("categories") or [], list[dict[str, Any]], f"{WHERE}.categories")
        earlier = list(self.categories)
        for fields in listed:
            names = decode(fields, CategoryFields, f"{WHERE}.categories").get("keypoints", [])
            category = next((known for known in earlier if known.fields == fields), None)
            if category is None:
                keypoints = [Keypoint(str(name), place) for place, name in enumerate(names)]
                category = Category(fields.get("id"), fields, keypoints)
                self.categories.append(category)
            by_id[read_id(fields, "id", f"{WHERE}.categories")] = category
        for entry in kept["objects"]:  # these were never checked, so they are only carried along
            category = by_id.get(str(entry["fields"].get("category_id")), Category(None, None, []))
            unlisted = CocoObject(category, entry["fields"], (len(self.files), entry["place"]))
            unlisted.rows = dict.fromkeys(category.keypoints_read, NOT_IMPORTED)
            self.unlisted.append(unlisted)

    def _read_object(self, file: str, place: int, fields: dict[str, Any]) -> tuple[CocoObject, ReadObject]:
        checked = decode(fields, ObjectFields, f"{WHERE}.annotations[{place}]")
        category_id = read_id(checked, "category_id", WHERE, default="")
        by_id = self._categories_by_file[file]
        if category_id not in by_id:
            by_id[category_id] = Category(fields.get("category_id"), None, [])
            self.categories.append(by_id[category_id])
        category = by_id[category_id]
        names = [str(name) for name in (category.fields or {}).get("keypoints") or []]
        read = read_object(checked, place, {category_id: names})
        for n in range(len(category.keypoints), len(checked.get("keypoints", [])) // 3):
            category.keypoints.append(Keypoint(str(n + 1), n))  # a category without names numbers them
            category.keypoints_read.append(category.keypoints[-1])
        order = (list(self.files).index(file) + 1, place)
        track = read.identity if read.tracked else ""
        return CocoObject(category, fields, order, track=track, had_points=bool(read.points)), read

    # The categories

    def _follow_template(self, template: MarkedTemplate) -> None:
        """Give the landmarks' category the template's keypoints, and then those that were never landmarks."""
        origins = []  # the label and the origin of each landmark that was read
        for image in self.images:
            for label, row, _ in image.marked.landmarks(template.labels):
                if row is not None and row in image.origins:
                    origins.append((label, image.origins[row]))
        category = self._category_of_landmarks(template, [slot for _, slot in origins])
        renamed = self.annotations.landmark_labels
        votes = Counter((label, slot.keypoint) for label, slot in origins if slot.object.category is category)
        claims = [(renamed.get(keypoint.name), keypoint) for keypoint in category.keypoints]
        claims += [claim for claim, _ in votes.most_common()]
        claims += [(keypoint.name, keypoint) for keypoint in category.keypoints]
        of_label: dict[str | None, Keypoint] = {}
        for claimed_label, keypoint in claims:
            if claimed_label in template.labels and keypoint not in of_label.values():
                of_label.setdefault(claimed_label, keypoint)

        in_use = {
            slot.keypoint
            for image in self.images
            for row, slot in image.origins.items()
            if image.marked.labels[row] not in template.labels
        }
        others = []
        for keypoint in category.keypoints:
            was_landmark = keypoint.name in renamed or keypoint in self._deleted
            if keypoint not in of_label.values() and (keypoint in in_use or not was_landmark):
                others.append(keypoint)
        landmarks = [of_label.get(label) or Keypoint(label, None) for label in template.labels]
        for keypoint, label in zip(landmarks, template.labels, strict=True):
            keypoint.name = label
        category.keypoints = landmarks + others
        category.template = template

    def _category_of_landmarks(self, template: MarkedTemplate, origins: Sequence[Slot]) -> Category:
        """Return the category that shares most with the template, or else a new one."""
        renamed = self.annotations.landmark_labels
        points = Counter(slot.object.category for slot in origins)

        def likeness(category: Category) -> tuple[int, int]:
            names = (renamed.get(keypoint.name, keypoint.name) for keypoint in category.keypoints)
            return len(set(template.labels).intersection(names)), points[category]

        best = max(self.categories, key=likeness, default=None)
        if best and any(likeness(best)):
            return best
        category_id = next(free_ids(category.id for category in self.categories))
        fields = {"id": category_id, "name": "landmarks", "supercategory": "points", "skeleton": []}
        self.categories.append(Category(category_id, fields, []))
        return self.categories[-1]

    def _rename_keypoints(self) -> None:
        """Rename each keypoint whose points all have one new label, which no other keypoint has."""
        names: dict[Keypoint, set[str]] = defaultdict(set)
        categories = {}
        for image in self.images:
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

    def _place_known_points(self, image: CocoImage) -> None:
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

    def _slot_by_label(self, image: CocoImage, row: int) -> Slot | None:
        label = image.marked.labels[row]
        origin = image.origins.get(row)
        for found in [*([origin.object] if origin else []), *image.objects]:
            keypoint = found.category.named(label.removesuffix(found.suffix))
            is_meant = label.endswith(found.suffix) or (origin is not None and found is origin.object)
            if keypoint and is_meant and (found.had_points or found.rows) and keypoint not in found.rows:
                return Slot(found, keypoint)
        return None

    def _place_new_points(self) -> None:
        """Place the remaining points by their labels or their partners, or else as new keypoints."""
        tracks = [numbers.tolist() for numbers in track_numbers(self.annotations)]
        by_track: dict[int, Slot] = {}
        for image, numbers in zip(self.images, tracks, strict=True):
            for row, slot in image.slots.items():
                if numbers[row] >= 0:
                    by_track.setdefault(numbers[row], slot)
        for image, numbers in zip(self.images, tracks, strict=True):
            wanted: dict[Category, dict[int, Keypoint]] = defaultdict(dict)
            categories = sorted(self.categories, key=lambda category: not category.template)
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
                    image.place(row, Slot(found, keypoint))
            if not self.annotations.template:
                _add_keypoints(image)


def _object_for(image: CocoImage, category: Category, rows: Sequence[int]) -> CocoObject:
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
        and is_in_box(found.fields, centre)
    ]
    if len(around) == 1:
        return around[0]
    image.objects.append(CocoObject(category))
    return image.objects[-1]


def _add_keypoints(image: CocoImage) -> None:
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
            category.keypoints.append(Keypoint(name, None))
            image.place(row, Slot(owners[0], category.keypoints[-1]))
