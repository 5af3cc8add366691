"""Edits that add, remove and locate a project's images."""

from collections.abc import Sequence
from dataclasses import replace

from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_images
from gmstudio.formats.transform import read_homography
from gmstudio.project.document.pairing import Pair, Pairing
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.points import Points
from gmstudio.project.document.project import Project
from gmstudio.project.edits.points import replace_points
from gmstudio.project.edits.slot_matches import landmarks_at


def add_pictures(project: Project, pictures: Sequence[Picture]) -> Project:
    """Add images at the end of the project, under the next free keys."""
    if pictures:
        project.require_editable_points()
        project = project.outdated()
    require_images(len(project.pictures) + len(pictures), "the set")
    first_key = max(project.pictures, default=-1) + 1
    added = dict(enumerate(pictures, first_key))
    return replace(project, pictures={**project.pictures, **added})


def remove_picture(project: Project, key: int) -> Project:
    """Remove an image. The tracks that were confirmed through it stay confirmed among the other images."""
    project.require_editable_points()
    project = replace_points(project, key, Points())
    pictures = {other: picture for other, picture in project.pictures.items() if other != key}
    set_result = project.set_result.without_images([key]) if project.set_result else None
    if set_result and len(pictures) == 2:
        # The project is no longer a set, so the remaining pair takes over the set's suggestions.
        key_a, key_b = pictures
        pair = (key_a, key_b)
        project = project.with_pairing(pair, _without_slots(project, pair))
        set_result = None
    return replace(
        project,
        pictures=pictures,
        pairings={pair: pairing for pair, pairing in project.pairings.items() if key not in pair},
        set_result=set_result,
        chosen_reference=None if project.chosen_reference == key else project.chosen_reference,
    )


def _without_slots(project: Project, pair: Pair) -> Pairing:
    """Return a pair's matches without the pins and proposals that its slots imply."""
    shown = project.pairing(pair)
    from_slots = {link for link in shown.pins | shown.proposed if landmarks_at(project, pair, link)}
    if not from_slots:
        return shown
    return replace(shown.without_suggestions(from_slots.__contains__), pins=shown.pins - from_slots)


def locate_picture(project: Project, key: int, found: Picture) -> Project:
    """Give an image another file and keep its points. Other missing images are sought in the same folder."""
    for other_key, picture in project.pictures.items():
        if other_key == key or picture.path.exists():
            continue
        path_beside = found.path.with_name(picture.path.name)
        if path_beside.exists():
            project = project.with_picture(other_key, replace(picture, path=path_beside))
    located = replace(project.pictures[key], path=found.path, size=found.size, digest=found.digest)
    return project.with_picture(key, located)


def load_homography(project: Project, pair: Pair, path: PathLike) -> Project:
    """Read a matrix that maps A to B, and take it as the pair's ground truth."""
    matrix = tuple(read_homography(path).ravel().tolist())
    return project.with_pairing(pair, replace(project.stored(pair), homography=matrix))
