"""Finding the image that each entry of an import goes to, among the open ones and on the disk."""

import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.core.limits import require_images
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.edits.image_names import best_path_for, name_key, name_score
from gmstudio.project.io.embedded_images import unpack_image
from gmstudio.project.io.find_images import ImageFinder
from gmstudio.project.io.import_plan import Entry, Import, Target
from gmstudio.vision.image_facts import read_facts
from gmstudio.vision.image_header import read_header


def locate(
    plan: Import, project: Project, shown: Sequence[int], new: Sequence[int] = (), pointed: int | None = None
) -> Import:
    """Find each entry's image, by the surest sign first.

    ``shown`` are the images on show, ``new`` those that were opened with the files, and ``pointed`` the one
    that the files were dropped on.
    """
    plan = among_open(plan, project, new)
    plan = on_disk(plan, project)
    has_one_entry = len(plan.entries) == 1
    if has_one_entry and pointed is not None and not plan.entries[0].marked.name:
        return plan.aimed({0: Target.of(project, pointed)})

    plan = among_open(plan, project, [*shown, *project.pictures])
    if has_one_entry and not plan.placed:
        if len(new) == 1:
            return plan.aimed({0: Target.of(project, new[0])})
        if not new and pointed is not None:
            return plan.aimed({0: Target.of(project, pointed)})

    plan = on_disk(plan, project, nameless=True)
    if len(plan.files) == 1 and not has_one_entry:
        plan = in_order(plan, project, new or shown)
        plan = in_order(plan, project, list(project.pictures))
    return plan


def among_open(plan: Import, project: Project, keys: Collection[int]) -> Import:
    """Give each entry without a target the image among ``keys`` that has its name."""
    taken = {target.key for target in plan.placed.values()}
    free_by_name: dict[str, dict[int, Path]] = defaultdict(dict)
    for key in keys:
        if key not in taken:
            path = project.pictures[key].path
            free_by_name[name_key(path.name)][key] = path

    names = {}
    for n, entry in enumerate(plan.entries):
        if not entry.target:
            names[n] = next((name for name in _possible_names(entry) if name_key(name) in free_by_name), "")

    def best_likeness(n: int) -> int:
        paths = free_by_name[name_key(names[n])].values()
        return max((name_score(names[n], path) for path in paths), default=0)

    # Where entries compete for an image, the one whose name is most like its path gets it.
    targets = {}
    for n in sorted(names, key=best_likeness, reverse=True):
        candidates = free_by_name[name_key(names[n])]
        found = best_path_for(names[n], candidates)
        if found is not None:
            targets[n] = Target.of(project, found)
            del candidates[found]
    return plan.aimed(targets)


def on_disk(
    plan: Import,
    project: Project,
    folder: Path | None = None,
    nameless: bool = False,
    unpack_into: Path | None = None,
) -> Import:
    """Give each entry without a target the file that it names, sought around its own file or in ``folder``.

    With ``nameless``, an entry that names no image gets the one that has the name of its file, and as the
    last resort an image that the file holds is unpacked: beside that file, or in ``unpack_into``.
    """
    require_images(len(plan.entries), f"{plan.entries[0].file}: the set")
    finder = ImageFinder()
    entries = list(plan.entries)
    taken = {target.key for target in plan.placed.values()}
    for n, entry in enumerate(plan.entries):
        if entry.target or not (entry.marked.name or nameless):
            continue
        path = _find_file(finder, entry, folder or entry.file.absolute().parent)
        if path and entry.marked.read_image and not _has_stated_size(path, entry):
            path = None  # another image has that name
        read_image = entry.marked.read_image if path is None and nameless else None
        try:
            if read_image:
                home = entry.file if entry.file.is_dir() else entry.file.parent
                path = unpack_image(read_image(), entry.marked.name or entry.file.stem, unpack_into or home)
            target = open_target(project, path, taken) if path else None
        except InputError as error:
            entries[n] = replace(entry, trouble=f"{error}.")
            continue
        if target:
            entries[n] = replace(entry.aimed(target), is_unpacked=read_image is not None)
            taken.add(target.key)
    return replace(plan, entries=tuple(entries))


def _has_stated_size(path: Path, entry: Entry) -> bool:
    facts = read_facts(path)
    return facts is not None and entry.marked.stated_size in (None, facts.size, facts.stored_size)


def in_order(plan: Import, project: Project, keys: Sequence[int]) -> Import:
    """Give the entries these images in order, if they are equally many and none has a name or target."""
    if plan.placed or len(keys) != len(plan.entries) or any(entry.marked.name for entry in plan.entries):
        return plan
    return plan.aimed({n: Target.of(project, key) for n, key in enumerate(keys)})


def open_target(project: Project, path: Path, taken: Collection[int | None] = ()) -> Target:
    """Return the open image that is this file or a copy of it under the same name, or else a new image."""
    path = Path(os.path.abspath(path))
    namesakes = [
        key
        for key, picture in project.pictures.items()
        if key not in taken and picture.path.name == path.name
    ]
    for key in namesakes:
        if project.pictures[key].path == path:
            return Target.of(project, key)
    picture = Picture(path, *read_header(path))
    for key in namesakes:
        if project.pictures[key].digest == picture.digest:
            return Target.of(project, key)
    return Target(picture)


def _find_file(finder: ImageFinder, entry: Entry, folder: Path) -> Path | None:
    if entry.marked.name:
        return finder.find(entry.marked.name, folder)
    for name in _possible_names(entry):
        path = finder.namesake(name, folder)
        if path:
            return path
    return None


def _possible_names(entry: Entry) -> list[str]:
    """Return the names that an entry's image may have. A file's only image may be named like the file."""
    if entry.marked.name:
        return [entry.marked.name]
    by_specimen = [entry.marked.specimen] if entry.marked.specimen else []
    if not entry.alone:
        return by_specimen
    if not entry.format.image_in_file_name:
        return [*by_specimen, entry.file.stem]
    parts = entry.file.stem.split(".")
    return [".".join(parts[n:]) for n in range(len(parts))]
