"""Reads a template from a project, from a file of points, or from a list of names."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_text
from gmstudio.core.limits import MAX_LANDMARKS
from gmstudio.formats.annotations import Annotations, MarkedImage, MarkedTemplate
from gmstudio.formats.landmarks import checked_template
from gmstudio.formats.points.marks import naming
from gmstudio.formats.points.probe import Content, Probe
from gmstudio.formats.points.registry import FORMATS, read_annotations, recognise
from gmstudio.project.document.template import Landmark, Template, as_number, tidy_name
from gmstudio.project.edits.adopt import adopt_tracks
from gmstudio.project.edits.template import template_from_text
from gmstudio.project.io.project_file import PROJECT_SUFFIX, load_project


def read_template(path: PathLike) -> Template:
    """Return the landmarks and the skeleton that a file defines or shows. Its images are not needed."""
    if is_project_file(path):
        project = load_project(path)
        with naming(path):
            template = project.template or adopt_tracks(project).template
    else:
        marked = _read_marked_template(path)
        with naming(path):
            template = as_template(marked) if marked else Template()
    if not template:
        raise InputError(f"{path}: the file names no landmarks, or more than {MAX_LANDMARKS:,}")
    return template


def is_project_file(path: PathLike) -> bool:
    """Tell whether a file is meant as a project: by its ending, even if it is damaged, or by its content."""
    if os.path.isdir(path):
        return False
    return str(path).lower().endswith(PROJECT_SUFFIX) or Probe(path).gmstudio_kind == "project"


def _read_marked_template(path: PathLike) -> MarkedTemplate | None:
    if os.path.isdir(path):
        return template_of(read_annotations(path))
    name = recognise(path)
    if name is None and Probe(path).content is Content.TEXT:
        text, _ = read_text(path)
        with naming(path):
            return checked_template(*template_from_text(text))
    template_reader = FORMATS[name].template_reader if name else None
    defined = template_reader(path) if template_reader else None
    return defined or template_of(read_annotations(path))


def as_template(marked: MarkedTemplate) -> Template:
    """Return a file's template as a project keeps it. Each landmark's id is its row."""
    landmarks = tuple(Landmark(row, tidy_name(label)) for row, label in enumerate(marked.labels))
    return Template(landmarks, frozenset(marked.edges), next_id=len(landmarks)).checked()


def template_of(annotations: Annotations) -> MarkedTemplate | None:
    """Return the template that files define, or else the one that their labels and edges show.

    The first image gives the order, and the others add the landmarks that it lacks.
    """
    defined = annotations.template or annotations.suggested_template
    if defined:
        return defined
    images = annotations.images
    if is_in_row_order(annotations):
        labels = [str(number) for number in range(1, len(images[0].xy) + 1)]
        first_labels: Sequence[str] = labels
    else:
        labels = _ordered_labels(images)
        first_labels = images[0].labels
    if not 0 < len(labels) <= MAX_LANDMARKS:
        return None
    rows = {label: row for row, label in enumerate(labels)}
    edges = []
    for ends in [] if images[0].edges is None else images[0].edges.tolist():
        edge = [rows[first_labels[end]] for end in ends if first_labels[end] in rows]
        if len(edge) == 2:
            edges.append(edge)
    return checked_template(labels, edges)


def is_in_row_order(annotations: Annotations) -> bool:
    """Tell whether points without labels are known by their rows: all images have as many, linked alike."""
    images = annotations.images
    if any(any(image.labels) for image in images) or len({len(image.xy) for image in images}) > 1:
        return False
    return bool((annotations.links[:, 1] == annotations.links[:, 3]).all())


def _ordered_labels(images: Sequence[MarkedImage]) -> list[str]:
    """Return the labels of all images. If they are numbers from 1, return all up to the highest."""
    labels: list[str] = []
    known: set[str] = set()
    for image in images:
        image_labels = _telling_labels(image.labels)
        absent = [label for label in image.states if label not in image.labels]
        if len(known.union(image_labels, absent)) > MAX_LANDMARKS:
            return []
        previous = None
        for label in [*image_labels, *absent]:
            if label not in known:  # it goes after the label that it follows in this image
                labels.insert(0 if previous is None else labels.index(previous) + 1, label)
                known.add(label)
            previous = label
    numbers = [as_number(label) or 0 for label in labels]
    is_numbered = all(str(number) == label for number, label in zip(numbers, labels, strict=True))
    if labels and is_numbered and min(numbers) > 0 and max(numbers) <= MAX_LANDMARKS:
        return [str(number) for number in range(1, max(numbers) + 1)]
    return sorted(labels, key=int) if is_numbered else labels


def _telling_labels(labels: Iterable[str]) -> list[str]:
    """Return the labels that can be a landmark's: not empty, not clutter, and not repeated."""
    uses = Counter(label for label in labels if label.strip() and not label.startswith("clutter_"))
    return [label for label, count in uses.items() if count == 1]
