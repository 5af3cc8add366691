"""What the writers share: names for tracks, files and folders."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PureWindowsPath

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations, MarkedImage, State
from gmstudio.formats.points.conversion import describe_writing
from gmstudio.formats.points.format import Format

_ROUNDING = 1e-9  # pixels
_OWN_JSON = "json"  # it holds the extras of every format


def distinct(names: Iterable[str], joint: str) -> list[str]:
    """Return the names with ``joint`` and a number after each repeat.

    Letter case makes no difference, as in some file systems.
    """
    names = list(names)
    taken = {name.casefold() for name in names}
    last_number: dict[str, int] = {}
    for n, name in enumerate(names):
        key = name.casefold()
        number = last_number.get(key, 0) + 1
        if number > 1:
            while f"{key}{joint}{number}" in taken:
                number += 1
            names[n] = f"{name}{joint}{number}"
            taken.add(names[n].casefold())
        last_number[key] = number
    return names


def is_unmoved(xy: Sequence[float] | Array, numbers_read: Sequence[float]) -> bool:
    """Tell whether a point is where a file had it, but for the rounding of converting it there and back."""
    return all(abs(now - read) <= _ROUNDING for now, read in zip(xy, numbers_read, strict=True))


def track_names(annotations: Annotations, tracks: list[Array]) -> dict[int, str]:
    """Return each track's first label, or else its number, in the order in which the tracks appear."""
    names: dict[int, str] = {}
    for image, numbers in zip(annotations.images, tracks, strict=True):
        for label, track in zip(image.labels, numbers.tolist(), strict=True):
            if track >= 0 and not names.get(track):
                names[track] = label
    return {track: name or f"track {track + 1}" for track, name in names.items()}


def describe_losses(annotations: Annotations, format: Format) -> list[str]:
    """Return sentences on what would surprise the reader of these specimens in ``format``."""
    images = annotations.images
    notices = []
    names = Counter(image.specimen for image in images if image.specimen)
    repeated = [name for name, count in names.items() if count > 1]
    unscaled = [image for image in images if not image.calibration]
    has_scales = len(unscaled) < len(images)
    if format.has_specimens and repeated:
        more = f", and so are {len(repeated) - 1:,} other names" if len(repeated) > 1 else ""
        notices.append(f'The name "{repeated[0]}" is used for {names[repeated[0]]} specimens{more}.')
    if format.has_specimens and has_scales and unscaled:
        first = unscaled[0].specimen or unscaled[0].name or "an unnamed image"
        notices.append(
            f"There is no scale for {len(unscaled):,} of {len(images):,} specimens, such as {first}."
        )
    if not format.has_specimens and has_scales:
        notices.append(f"{format.title} has no place for the scales.")
    named = sum(_has_own_name(image) for image in images if format.name not in image.extras)
    if not format.has_specimens and named:
        notices.append(f"{format.title} has no place for the specimens' names ({named:,}).")
    states = Counter(status.state for image in images for status in image.states.values())
    for state in (State.PREDICTED, State.HIDDEN):
        if states[state] and not format.has_states:
            notices.append(
                f"In {format.title}, {state} landmarks ({states[state]:,}) look like confirmed ones."
            )
    notices += describe_writing(annotations, format)
    if format.name != _OWN_JSON:
        notices += describe_lost_extras(annotations, format.title, but=format.name)
    if format.writer_notices:
        notices += format.writer_notices(annotations)
    return notices


def _has_own_name(image: MarkedImage) -> bool:
    """Tell whether a specimen's name says more than that of its image."""
    file = PureWindowsPath(image.name)
    return image.specimen not in ("", file.name, file.stem)


def describe_lost_extras(annotations: Annotations, title: str, but: str = "") -> list[str]:
    """Return a sentence on the extras of all formats ``but`` one, which the file called ``title`` lacks."""
    lost: Counter[str] = Counter()
    for name, counts in count_extras(annotations).items():
        if name != but:
            lost.update(counts)
    return [f"{title} does not take over: {list_counts(lost)}."] if lost else []


def count_extras(annotations: Annotations) -> dict[str, Counter[str]]:
    """Return how many of what the file and its images hold beside their points, by the format's name."""
    images = (*annotations.images, *(image for _, image in annotations.unmarked))
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for by_format in (*(image.extras for image in images), annotations.extras):
        for name, extras in by_format.items():
            counts[name] += Counter(extras.counts)
    return {name: found for name, found in counts.items() if found}


def list_counts(counts: Mapping[str, int]) -> str:
    """Return words such as "curves (2), comments (1)"."""
    return ", ".join(f"{what} ({count:,})" for what, count in counts.items() if count)


def is_folder(path: PathLike) -> bool:
    """Return whether a folder is meant: one that exists, or a name without a suffix."""
    return os.path.isdir(path) or not Path(path).suffix


def output_folder(path: PathLike) -> Path | None:
    """Return the folder that the path stands for, made if need be, or None if it stands for a file."""
    return made_folder(Path(path)) if is_folder(path) else None


def made_folder(folder: Path, parents: bool = False) -> Path:
    try:
        folder.mkdir(parents=parents, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be made ({error.strerror})") from None
    return folder


def written_folder(path: PathLike, format: Format) -> Path:
    """Return the folder from which the files that are written to ``path`` name their images."""
    return Path(path) if format.takes_folder and is_folder(path) else Path(path).parent


def relative_path(file: Path, folder: Path | None) -> str:
    """Return a file's path from a resolved folder, with forward slashes; or its whole path without one."""
    if folder is None:
        return file.as_posix()
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
