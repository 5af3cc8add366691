"""Edits the template. The points of all images keep the labels of their landmarks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gmstudio.core.errors import InputError
from gmstudio.project.document.project import Project
from gmstudio.project.document.template import Landmark, Template
from gmstudio.project.edits.points import delete_points

MOST_LANDMARKS = 1000


def add_landmarks(project: Project, names: Sequence[str]) -> tuple[Project, list[int]]:
    """Add landmarks at the end, and return the project and their ids. An empty name is allowed."""
    project.require_editable_points()
    template = project.template
    if len(template) + len(names) > MOST_LANDMARKS:
        raise InputError(f"A template holds at most {MOST_LANDMARKS:,} landmarks.")
    added = [Landmark(template.next_id + n, _tidy(name)) for n, name in enumerate(names)]
    landmarks = (*template.landmarks, *added)
    grown = replace(template, landmarks=landmarks, next_id=template.next_id + len(added))
    return with_template(project, grown), [landmark.id for landmark in added]


def rename_landmarks(project: Project, names: dict[int, str]) -> Project:
    """Give landmarks new names, by their ids."""
    landmarks = tuple(
        Landmark(landmark.id, _tidy(names.get(landmark.id, landmark.name)))
        for landmark in project.template.landmarks
    )
    return with_template(project, replace(project.template, landmarks=landmarks))


def move_landmark(project: Project, landmark: int, row: int) -> Project:
    """Put a landmark at another place in the order, counted from 0. Its points go with it."""
    landmarks = list(project.template.landmarks)
    moved = landmarks.pop(project.template.row(landmark))
    landmarks.insert(max(row, 0), moved)
    return with_template(project, replace(project.template, landmarks=tuple(landmarks)))


def remove_landmark(project: Project, landmark: int) -> Project:
    """Take a landmark out of the template, with its points in all images."""
    template = project.template
    for key, picture in project.pictures.items():
        point = picture.slot(landmark).point
        if point is not None:
            project = delete_points(project, key, [point])
    pictures = {}
    for key, picture in project.pictures.items():
        slots = {other: slot for other, slot in picture.slots.items() if other != landmark}
        pictures[key] = replace(picture, slots=slots)
    shrunk = replace(
        template,
        landmarks=tuple(other for other in template.landmarks if other.id != landmark),
        edges=frozenset(edge for edge in template.edges if landmark not in edge),
    )
    return with_template(replace(project, pictures=pictures), shrunk)


def set_skeleton_edges(project: Project, edges: Iterable[tuple[int, int]], present: bool) -> Project:
    """Join pairs of landmarks in the skeleton, or part them."""
    chosen = {(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]}
    before = project.template.edges
    return with_template(
        project, replace(project.template, edges=before | chosen if present else before - chosen)
    )


def with_template(project: Project, template: Template) -> Project:
    """Use a changed template. Two landmarks must not be called alike, since files tell them by that."""
    template = _without_number_names(template)
    if template == project.template:
        return project
    for label, count in Counter(template.labels).items():
        if count > 1:
            raise InputError(f'Two landmarks would be called "{label}". Give one of them another name.')
    pictures = {}
    for key, picture in project.pictures.items():
        labels = list(picture.points.labels)
        for landmark, slot in picture.slots.items():
            if slot.point is not None:
                labels[picture.points.row(slot.point)] = template.label(landmark)
        if tuple(labels) != picture.points.labels:
            picture = replace(picture, points=replace(picture.points, labels=tuple(labels)))
        pictures[key] = picture
    return replace(project, pictures=pictures, template=template)


def _without_number_names(template: Template) -> Template:
    """Drop each name that is only the landmark's number, so that the number follows a new order."""
    landmarks = tuple(
        Landmark(landmark.id) if landmark.name == str(number) else landmark
        for number, landmark in enumerate(template.landmarks, 1)
    )
    return replace(template, landmarks=landmarks)


def _tidy(name: str) -> str:
    return " ".join(name.split())
