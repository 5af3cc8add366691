"""Edits the template. The points of all images keep the labels of their landmarks."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gmstudio.project.document.project import Project
from gmstudio.project.document.template import Landmark, Template, as_number, tidy_name
from gmstudio.project.edits.slot_points import without_landmark

_LIST_NUMBER = re.compile(r"[0-9]+(?:[.):](?![0-9])|[\t,;])")  # as in "1." or "2)", but not "1.5 mm"
_EDGE_DASH = re.compile(r"\s+(?:-+|->|\N{EN DASH})\s+|(?<=[0-9])-(?=[0-9])")  # as in "eye - nose" or "1-2"


def add_landmarks(project: Project, names: Sequence[str]) -> tuple[Project, list[int]]:
    """Add landmarks at the end, and return the project and their ids. An empty name is allowed."""
    project.require_editable_points()
    template = project.template
    added = []
    for n, name in enumerate(map(tidy_name, names)):
        number = str(len(template) + n + 1)
        if not name and template.labelled(number) is not None:
            name = _unused_name(number, set(template.labels))
        added.append(Landmark(template.next_id + n, name))
    grown = replace(template, landmarks=(*template.landmarks, *added), next_id=template.next_id + len(added))
    return project.with_template(grown), [landmark.id for landmark in added]


def unique_names(template: Template, names: Sequence[str]) -> list[str]:
    """Return names under which landmarks can be added to a template. A repeated one gets "(2)", and so on."""
    tidy_names = [tidy_name(name) for name in names]
    taken = set(template.labels)
    unique = []
    for number, name in enumerate(tidy_names, len(template) + 1):
        avoided = taken if name else taken.union(tidy_names)
        label = _unused_name(name or str(number), avoided)
        taken.add(label)
        unique.append(label)
    return unique


def _unused_name(name: str, taken: set[str]) -> str:
    unused = name
    count = 1
    while unused in taken:
        count += 1
        unused = f"{name} ({count})"
    return unused


def rename_landmarks(project: Project, names: dict[int, str]) -> Project:
    """Give landmarks new names, by their ids."""
    return project.with_template(project.template.renamed(names))


def move_landmark(project: Project, landmark: int, row: int) -> Project:
    """Put a landmark at another place in the order, counted from 0. Its points go with it."""
    landmarks = list(project.template.landmarks)
    moved = landmarks.pop(project.template.row(landmark))
    landmarks.insert(max(row, 0), moved)
    return project.with_template(replace(project.template, landmarks=tuple(landmarks)))


def remove_landmark(project: Project, landmark: int) -> Project:
    """Take a landmark out of the template, with its points in all images."""
    template = project.template
    shrunk = replace(
        template,
        landmarks=tuple(other for other in template.landmarks if other.id != landmark),
        edges=frozenset(edge for edge in template.edges if landmark not in edge),
    )
    return without_landmark(project, landmark).with_template(shrunk)


def set_skeleton_edges(project: Project, edges: Iterable[tuple[int, int]], present: bool) -> Project:
    """Join pairs of landmarks in the skeleton, or part them."""
    chosen = {(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]}
    before = project.template.edges
    return project.with_template(
        replace(project.template, edges=before | chosen if present else before - chosen)
    )


def use_template(project: Project, template: Template) -> Project:
    """Take over another project's landmarks, their order and their skeleton.

    A landmark of this project keeps its slots: as the one of the same name or, if it has no name, as the one
    of the same number. If the other template has no such landmark, it moves to the end.
    """
    project.require_editable_points()
    present = project.template
    by_name = {landmark.name: landmark.id for landmark in present.landmarks if landmark.name}
    by_row = {row: landmark.id for row, landmark in enumerate(present.landmarks) if not landmark.name}
    next_id = present.next_id
    ids = {}  # this project's id for each of the other template's
    for row, landmark in enumerate(template.landmarks):
        if template.labels[row] in by_name:
            ids[landmark.id] = by_name[template.labels[row]]
        elif row in by_row:
            ids[landmark.id] = by_row[row]
        else:
            ids[landmark.id] = next_id
            next_id += 1

    landmarks = [Landmark(ids[landmark.id], landmark.name) for landmark in template.landmarks]
    taken_over = set(ids.values())
    landmarks += [landmark for landmark in present.landmarks if landmark.id not in taken_over]
    project = project.with_template(replace(present, landmarks=tuple(landmarks), next_id=next_id))
    edges = [(ids[one], ids[other]) for one, other in template.edges]
    return set_skeleton_edges(project, edges, present=True)


def template_from_text(text: str) -> tuple[list[str], list[tuple[int, int]]]:
    """Read a typed or pasted list, and return the names and the skeleton's edges as pairs of rows from 0.

    The list has one name on each line, or is one row with tabs or commas between the names. Leading numbers
    such as "1." are dropped. An entry such as "eye - nose" or "1-2" joins two landmarks listed before it.
    """
    entries = [line.strip() for line in text.splitlines() if line.strip()]
    if len(entries) == 1:
        entries = _cells(entries[0])
    names: list[str] = []
    edges = set()
    for entry in entries:
        edge = _edge_rows(entry, names)
        if edge:
            edges.add(edge)
        else:
            names.append(_without_list_number(entry, len(names) + 1))
    return names, sorted(edges)


def _cells(row: str) -> list[str]:
    delimiter = "\t" if "\t" in row else ","
    try:
        cells = next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell is longer than that reader allows
        cells = row.split(delimiter)
    return [cell.strip() for cell in cells if cell.strip()]


def _without_list_number(entry: str, number: int) -> str:
    """Drop a leading number that has punctuation after it, or that is the entry's place in the list."""
    list_number = _LIST_NUMBER.match(entry)
    if list_number:
        return tidy_name(entry[list_number.end() :])
    first_word, _, rest = tidy_name(entry).partition(" ")
    return rest if first_word == str(number) else tidy_name(entry)


def _edge_rows(entry: str, names: list[str]) -> tuple[int, int] | None:
    """Return the rows of the two landmarks that an entry joins, or None if the entry is a name."""
    rows = []
    for end in map(tidy_name, _EDGE_DASH.split(entry)):
        number = as_number(end)
        if end in names:
            rows.append(names.index(end))
        elif number is not None and 1 <= number <= len(names):
            rows.append(number - 1)
        else:
            return None
    if len(rows) != 2 or rows[0] == rows[1]:
        return None
    return min(rows), max(rows)
