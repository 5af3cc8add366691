"""Keeps a file's entries whose images are not in the project, and puts them back on export to that format.

An entry is one image's part of a file. This works for every format with a writer, which needs no code for
it: the writer gets the absent entries as ordinary images, each with its own ``extras``.

``keep_absent`` notes a listing for each import, in ``Project.extras`` under "FORMAT entries". A listing has
the file's entries in their order. One that went to an image only names that image, so it is gone once the
image is closed or left out of an export. Any other entry is stored whole, in the file's own numbers.

``with_absent`` gives an export to the same format the order of the listings, and the absent entries. Their
points follow the template's landmarks when those are renamed, reordered or deleted, and they rejoin their
tracks. An export to another format gets a notice that it lacks them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Required, TypedDict

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations, Extras, MarkedImage
from gmstudio.formats.frames import YAxis
from gmstudio.formats.json_fields import decode
from gmstudio.formats.points.conversion import from_file, to_file
from gmstudio.formats.points.documents.own_json import decode_image, encode_image
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.links import track_numbers
from gmstudio.formats.points.registry import FORMATS
from gmstudio.project.document.project import Project
from gmstudio.project.edits.image_names import base_name, best_path_for, name_key, name_parts, name_score
from gmstudio.project.edits.marks import bound_extras
from gmstudio.project.io.import_plan import Entry, Import
from gmstudio.project.io.phrases import counted, listed

_SUFFIX = " entries"  # after the format's name, in the keys of Project.extras
_MOST_ANCHORS = 8  # of the project's points that are noted for one track


class _Item(TypedDict, total=False):
    """One entry of a listing. It has either ``key`` and ``file``, or ``image`` and ``tracks``."""

    name: Required[str]  # of the image, as the file wrote it
    key: int  # of its picture
    file: str  # the name of the picture's file, since a closed image's key may be used again
    image: dict[str, Any]  # as in our own JSON
    tracks: list[int]  # of each point, or -1


class _Listing(TypedDict):
    items: list[_Item]
    landmarks: dict[str, int]  # the id of the landmark that each of the file's labels stood for
    anchors: dict[str, list[tuple[int, int]]]  # by track, the picture's key and the id of some of its points


def keep_absent(
    project: Project,
    plan: Import,
    keys: Mapping[int, int],
    point_ids: Mapping[int, Mapping[int, int]],
    landmarks: Mapping[str, int],
) -> Project:
    """Note the entries of an import that has just been applied. They replace earlier ones of their names.

    ``keys`` has each placed entry's picture, and ``point_ids`` the ids of its points by their rows in the
    file. ``landmarks`` has the id of the template's landmark for each label that fits one.
    """
    tracks = track_numbers(plan.annotations) if plan.kept else []
    anchors: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for placed, ids in point_ids.items() if tracks else ():
        for row, point in ids.items():
            track = str(tracks[placed][row])
            if tracks[placed][row] >= 0 and len(anchors[track]) < _MOST_ANCHORS:
                anchors[track].append((keys[placed], point))

    other_paths: dict[str, dict[int, Path]] = defaultdict(dict)  # by name_key, and then by key
    for other in project.pictures.keys() - keys.values() if plan.unmarked else ():
        other_paths[name_key(project.pictures[other].path.name)][other] = project.pictures[other].path

    items: dict[str, list[_Item]] = defaultdict(list)
    for n, entry in plan.in_file_order():
        if n is None:
            project, key = _with_unmarked(project, entry, other_paths[name_key(entry.marked.name)])
        else:
            key = keys.get(n)
        if key is not None:
            file = project.pictures[key].path.name
            items[entry.format.name].append({"name": entry.marked.name, "key": key, "file": file})
        elif entry.can_be_kept:
            point_tracks = [] if n is None else tracks[n].tolist()
            items[entry.format.name].append(
                {"name": entry.marked.name, "image": _encoded(entry), "tracks": point_tracks}
            )

    extras = dict(project.extras)
    for name, new_items in items.items():
        listings = list(_without_items(_listings(project, name), new_items))
        if any("image" in item or name in project.pictures[item["key"]].extras for item in new_items):
            listings.append({"items": new_items, "landmarks": dict(landmarks), "anchors": dict(anchors)})
        extras.pop(name + _SUFFIX, None)
        if listings:
            extras[name + _SUFFIX] = Extras(_as_json(listings), {})
    return replace(project, extras=extras)


def _with_unmarked(project: Project, entry: Entry, paths: dict[int, Path]) -> tuple[Project, int | None]:
    """Give the extras of an entry without points to its image, if that is open. Return that image's key."""
    key = best_path_for(entry.marked.name, paths)
    if key is None:
        return project, None
    del paths[key]
    picture = project.pictures[key]
    extras = {**picture.extras, **bound_extras(entry.marked, {})}
    return project.with_picture(key, replace(picture, extras=extras)), key


def _encoded(entry: Entry) -> dict[str, Any]:
    [numbers] = to_file(entry.file, Annotations((entry.marked,)), entry.format).images
    return encode_image(numbers)


def _as_json(listings: Sequence[_Listing]) -> list[Any]:
    """Return the listings with lists for tuples, so that they equal what a saved project gives back."""
    return [
        {**listing, "anchors": {track: list(map(list, ends)) for track, ends in listing["anchors"].items()}}
        for listing in listings
    ]


def _without_items(listings: Sequence[_Listing], new_items: Sequence[_Item]) -> Iterator[_Listing]:
    """Yield the listings without the entries that a new import has again."""
    new_keys = {item["key"] for item in new_items if "key" in item}
    new_names = {_identity(item) for item in new_items}
    for listing in listings:
        items = []
        for item in listing["items"]:
            is_replaced = item["key"] in new_keys if "key" in item else _identity(item) in new_names
            if not is_replaced:
                items.append(item)
        if items:
            yield {**listing, "items": items}


def _identity(item: _Item) -> tuple[str, ...]:
    """Return what tells an entry from those of other images."""
    specimen = item.get("image", {}).get("specimen") or item.get("file", "")
    return tuple(name_parts(item["name"])) or (name_key(str(specimen)),)


def _listings(project: Project, format_name: str) -> list[_Listing]:
    kept = project.extras.get(format_name + _SUFFIX)
    return decode(kept.content, list[_Listing], f"extras.{format_name}{_SUFFIX}") if kept else []


def has_absent(project: Project, format_name: str) -> bool:
    return any("image" in item for listing in _listings(project, format_name) for item in listing["items"])


def file_extras(project: Project) -> dict[str, Extras]:
    """Return the extras of whole files as the writers take them, which is without the listings."""
    return {name: kept for name, kept in project.extras.items() if not name.endswith(_SUFFIX)}


def names_as_imported(project: Project, format: Format) -> dict[int, str]:
    """Return the name that a file of this format gave each picture, by its key."""
    items = (item for listing in _listings(project, format.name) for item in listing["items"])
    return {item["key"]: item["name"] for item in items if _is_open(item, project)}


def _is_open(item: _Item, project: Project) -> bool:
    picture = project.pictures.get(item.get("key", -1))
    return picture is not None and picture.path.name == item.get("file")


def describe_absent(project: Project, but: Format | None = None) -> list[str]:
    """Return a sentence for each format, except ``but``, whose absent entries an export lacks."""
    notices = []
    for format in FORMATS.values():
        listings = [] if format is but else _listings(project, format.name)
        titles = [_title(item) for listing in listings for item in listing["items"] if "image" in item]
        if titles:
            notices.append(
                f"Left out: {_describe_titles(titles)}. Only an export of all images to {format.title} "
                "has them."
            )
    return notices


def _title(item: _Item) -> str:
    return base_name(item["name"]) or str(item["image"].get("specimen") or "an unnamed image")


def _describe_titles(titles: Sequence[str]) -> str:
    verb = "is" if len(titles) == 1 else "are"
    return f"{counted(len(titles), 'imported image')} that {verb} not in the project ({listed(titles)})"


def with_absent(
    annotations: Annotations, keys: Sequence[int], project: Project, path: PathLike, format: Format
) -> tuple[Annotations, list[str]]:
    """Return an export with the absent entries of its format, and sentences on them.

    ``keys`` has the picture of each image of ``annotations``, and ``path`` is the file to be written.
    """
    notices = describe_absent(project, but=format)
    listings = _listings(project, format.name)
    if not listings:
        return annotations, notices
    export = _Export(annotations, keys, project, path, format)
    for listing in listings:
        export.add(listing)
    template = project.template
    landmark_labels = {
        label: template.label(landmark) if landmark in template else ""
        for listing in listings
        for label, landmark in listing["landmarks"].items()
    }
    return replace(export.finished(), landmark_labels=landmark_labels), export.notices() + notices


@dataclass
class _Export:
    """Collects the images of an export. Each is known by its index in ``images``, until it is finished."""

    annotations: Annotations
    keys: Sequence[int]
    project: Project
    path: PathLike
    format: Format
    order: list[int] = field(default_factory=list)
    links: list[tuple[int, int, int, int]] = field(default_factory=list)
    returned: list[str] = field(default_factory=list)  # the titles of the absent entries that came back
    overruled: list[str] = field(default_factory=list)  # and of those whose images have points by now
    lost_labels: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self.images = list(self.annotations.images)
        self._index_of_key = {key: n for n, key in enumerate(self.keys)}
        listed_keys = names_as_imported(self.project, self.format)
        self._opened_later: dict[str, list[int]] = defaultdict(list)  # keys, by name_key
        for key, picture in self.project.pictures.items():
            if key not in listed_keys:
                self._opened_later[name_key(picture.path.name)].append(key)

    def add(self, listing: _Listing) -> None:
        anchors = self._open_anchors(listing)
        first_points: dict[int, tuple[int, int]] = {}  # by track
        opened = self._opened_since(listing["items"])
        for place, item in enumerate(listing["items"]):
            if "image" not in item:
                if _is_open(item, self.project) and item["key"] in self._index_of_key:
                    self.order.append(self._index_of_key[item["key"]])
                continue
            image = self._decoded(item)
            index = self._make_room(item, image, opened.get(place))
            if index is None:
                continue
            tracks = item.get("tracks", [])
            if len(tracks) != len(image.xy):
                raise InputError(f"extras: {_title(item)} must have one track for each of its points")
            image, rows = self._on_template(image, tracks, listing, anchors)
            self.images[index] = image
            self.returned.append(_title(item))
            for row, track in enumerate(tracks[old_row] for old_row in rows):
                if track >= 0 and track not in first_points:
                    partner = self._partner(image.labels[row], anchors.get(track, []))
                    first_points[track] = partner or (index, row)
                if track >= 0 and first_points[track][0] != index:
                    self.links.append((*first_points[track], index, row))

    def _open_anchors(self, listing: _Listing) -> dict[int, list[tuple[int, int]]]:
        """Return those of each track's noted points that the project still has."""
        keys = {item["key"] for item in listing["items"] if _is_open(item, self.project)}
        anchors = {}
        for track, ends in listing["anchors"].items():
            if track.isdecimal():
                anchors[int(track)] = [
                    (key, point)
                    for key, point in ends
                    if key in keys and point in self.project.points(key).id_set
                ]
        return anchors

    def _opened_since(self, items: Sequence[_Item]) -> dict[int, int]:
        """Return the keys of the pictures that absent entries name, by the entries' places."""
        fits = []
        for place, item in enumerate(items):
            name = (item["name"] or _title(item)) if "image" in item else ""
            for key in self._opened_later.get(name_key(name), ()):
                fits.append((-name_score(name, self.project.pictures[key].path), place, key))
        opened: dict[int, int] = {}
        for _, place, key in sorted(fits):
            free_keys = self._opened_later[name_key(self.project.pictures[key].path.name)]
            if place not in opened and key in free_keys:
                opened[place] = key
                free_keys.remove(key)
        return opened

    def _decoded(self, item: _Item) -> MarkedImage:
        image = decode_image(item["image"], f"extras.{self.format.name}{_SUFFIX}: {_title(item)}")
        frame = replace(self.format.frame, y_axis=YAxis.UP) if image.y_up else None
        return from_file(self.path, Annotations((replace(image, frame=frame),)), self.format).images[0]

    def _make_room(self, item: _Item, image: MarkedImage, key: int | None) -> int | None:
        """Return the index that an absent entry gets, or None if the project has the last word on its image.

        ``key`` is the picture that was opened for it since, if there is one.
        """
        if key is None:
            self.order.append(len(self.images))
            self.images.append(image)
            return self.order[-1]
        index = self._index_of_key.get(key)
        if index is None:
            return None
        self.order.append(index)
        if not len(self.project.points(key)):
            return index
        if len(image.xy):
            self.overruled.append(_title(item))
        else:  # the user has given points to an entry that had only other things
            present = self.images[index]
            rows_now = {**dict.fromkeys(image.extras, ()), **present.rows_now}
            self.images[index] = replace(
                present, extras={**image.extras, **present.extras}, rows_now=rows_now
            )
        return None

    def _on_template(
        self,
        image: MarkedImage,
        tracks: Sequence[int],
        listing: _Listing,
        anchors: Mapping[int, Sequence[tuple[int, int]]],
    ) -> tuple[MarkedImage, list[int]]:
        """Return an absent entry under the landmarks' present labels, and the rows that stay."""
        if not self.annotations.template:
            return image, list(range(len(image.xy)))
        template = self.project.template
        track_of_label = dict(zip(image.labels, tracks, strict=True))
        new_labels = {}
        for label in dict.fromkeys([*image.labels, *image.states]):
            landmark = listing["landmarks"].get(label)
            if landmark is None:  # the template may have been made of the tracks since
                in_slots = map(self.project.landmark_of, anchors.get(track_of_label.get(label, -1), ()))
                landmark = next((found for found in in_slots if found is not None), None)
            if landmark is not None and landmark in template:
                new_labels[label] = template.label(landmark)
            elif landmark is None and (self.format.has_labels or label in template.labels):
                new_labels[label] = label
        rows = [row for row, label in enumerate(image.labels) if label in new_labels]
        self.lost_labels.update(label for label in image.labels if label not in new_labels)
        labels = tuple(new_labels[image.labels[row]] for row in rows)
        states = {new_labels[label]: status for label, status in image.states.items() if label in new_labels}
        return replace(image.subset(np.array(rows, np.int64)), labels=labels, states=states), rows

    def _partner(self, label: str, anchors: Sequence[tuple[int, int]]) -> tuple[int, int] | None:
        """Return the image and row of an exported point that is in the track of an absent one."""
        if self.annotations.template and label in self.annotations.template.labels:
            with_label = (n for n, image in enumerate(self.annotations.images) if label in image.labels)
            index = next(with_label, None)
            return None if index is None else (index, self.annotations.images[index].labels.index(label))
        for key, point in anchors:
            if key in self._index_of_key:
                index = self._index_of_key[key]
                points = self.project.points(key)
                image = self.images[index]
                present_label = points.label(point)
                if present_label != label and label in image.labels:  # the user has swapped two labels
                    return index, image.labels.index(label)
                rows = np.flatnonzero((image.xy == points.xy[points.row(point)]).all(axis=1))
                if len(rows):
                    return index, int(rows[0])
        return None

    def finished(self) -> Annotations:
        """Return the images in the listings' order, and after them those that are in no listing."""
        order = list(dict.fromkeys([*self.order, *range(len(self.images))]))
        new_index = np.argsort(order)
        given = self.annotations
        links = np.concatenate([given.links, np.array(self.links, np.int64).reshape(-1, 4)])
        links[:, ::2] = new_index[links[:, ::2]]
        added = np.ones(len(self.links))
        return replace(
            given,
            images=tuple(self.images[index] for index in order),
            links=links,
            confirmed=None if given.confirmed is None else np.append(given.confirmed, added.astype(bool)),
            confidence=None if given.confidence is None else np.append(given.confidence, added),
        )

    def notices(self) -> list[str]:
        notices = []
        if self.returned:
            notices.append(f"The file also has {_describe_titles(self.returned)}.")
        if self.lost_labels:
            labels = listed([f'"{label}"' for label in self.lost_labels])
            points = counted(self.lost_labels.total(), "point")
            notices.append(f"Left out of these, since they fit no landmark: {points} ({labels}).")
        if self.overruled:
            notices.append(
                f"The project's points are written for {listed(self.overruled)}, in place of those that "
                "were imported without the image."
            )
        return notices
