"""Applies a typed list of names to the template."""

from collections.abc import Sequence
from dataclasses import replace

from gmstudio.project.document.project import Project
from gmstudio.project.document.template import Landmark
from gmstudio.project.edits.template import add_landmarks


def with_names(project: Project, names: Sequence[str]) -> Project:
    """Name and order the landmarks as in the list. No landmark is removed, and each keeps its points.

    A name that a landmark has stays with it. The other names go to the other landmarks in their order, and
    then to new ones. Landmarks that get no name come last.
    """
    template = project.template
    by_label = dict(zip(template.labels, template.ids, strict=True))
    named = [by_label.pop(name, None) for name in names]
    free = list(by_label.values())
    project, added = add_landmarks(project, [""] * max(0, named.count(None) - len(free)))
    free += added
    landmarks = []
    for name, landmark in zip(names, named, strict=True):
        if landmark is None:
            landmarks.append(Landmark(free.pop(0), name))
        else:
            landmarks.append(template.landmarks[template.row(landmark)])
    landmarks += [template.landmarks[template.row(landmark)] for landmark in free]
    return project.with_template(replace(project.template, landmarks=tuple(landmarks)))
