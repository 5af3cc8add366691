"""A pair's matches or a set's tracks, in any format of points."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.formats.annotations import Annotations, MarkedImage
from gmstudio.formats.points.output import is_folder, made_folder
from gmstudio.formats.points.registry import output_format, write_annotations
from gmstudio.formats.table import write_table
from gmstudio.formats.tracks_csv import TrackPoint, write_tracks
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.edits.points import delete_points

ALL_POINTS = "points"  # a CSV of image,label,x,y, where "csv" is the table of matches or tracks
_PER_IMAGE = ("napari", "labelme", "colmap")  # these write more files than the one that is named
_SIFT_SCALE = 512  # from a descriptor of unit length to COLMAP's bytes

_COLUMNS = ("index_a", "label_a", "x_a", "y_a", "index_b", "label_b", "x_b", "y_b", "state", "confidence")


@dataclass(frozen=True)
class Exported:
    count: int  # of matches, or of tracks
    files: list[Path]
    left_out: int = 0  # points that Transfer only guessed


class WouldOverwrite(InputError):
    """Files other than the named one are in the way. Nothing has been written."""

    def __init__(self, files: Sequence[Path]) -> None:
        more = f" and {len(files) - 3:,} more" if len(files) > 3 else ""
        names = ", ".join(file.name for file in files[:3])
        super().__init__(f"{files[0].parent}: this export would replace {names}{more}")


def export_format(path: PathLike, name: str | None, is_set: bool) -> str:
    """The format that is named, or else that of the path's ending, if it can take a pair or a set."""
    if name and name.lower() == ALL_POINTS:
        return ALL_POINTS
    entry = output_format(path, name)
    if is_set and entry.pair_only:
        raise InputError(f"{path}: {entry.title} holds two images, so export one pair of the set")
    return entry.name


def export_pair(
    project: Project,
    cache: ProjectCache,
    pair: Pair,
    path: PathLike,
    format: str | None = None,
    confirmed_only: bool = False,
    overwrite: bool = False,
) -> Exported:
    """Write two images' points with their matches, or else only the pinned matches and their points."""
    project, left_out = _without_guesses(project, pair)
    format, pairing = export_format(path, format, False), project.pairing(pair)
    if format == "csv":
        return Exported(export_matches(project, pair, path, confirmed_only), [Path(path)], left_out)
    links = pairing.pinned_links if confirmed_only else pairing.links
    annotations = Annotations(
        tuple(_marked(project, cache, key, path, format) for key in pair),
        np.insert(project.rows(pair, links), [0, 1], [0, 1], axis=1),
        np.array([link in pairing.pins for link in links], bool),
        np.array([pairing.suggestions.get(link, 1.0) for link in links], float),
    )
    return Exported(len(links), _write(path, annotations, format, confirmed_only, overwrite), left_out)


def export_set(
    project: Project,
    cache: ProjectCache,
    path: PathLike,
    format: str | None = None,
    confirmed_only: bool = False,
    overwrite: bool = False,
) -> Exported:
    """The same for all images and their tracks."""
    project, left_out = _without_guesses(project, project.pictures)
    format, implied = export_format(path, format, project.is_set), project.implied
    if format == "csv":
        return Exported(export_tracks(project, path, confirmed_only), [Path(path)], left_out)
    numbering, pinned = implied.numbering, implied.confirmed.labels
    tracks = pinned if confirmed_only else implied.suggested.labels
    # Each point is linked to the first of its pinned group, and that to the first of its track.
    numbers = np.arange(len(pinned))
    confirmed = pinned != numbers
    ends = np.column_stack([np.where(confirmed, pinned, tracks), numbers])
    linked = ends[:, 0] != numbers
    ends, confirmed = ends[linked], confirmed[linked]
    image = numbering.image[ends]
    annotations = Annotations(
        tuple(_named(project, key, _marked(project, cache, key, path, format)) for key in project.pictures),
        np.stack([image, ends - numbering.offsets[image]], axis=2).reshape(-1, 4),
        confirmed,
        np.where(confirmed, 1.0, implied.confidence[ends].min(axis=1).round(4)),
    )
    count = len(np.unique(tracks[linked]))
    return Exported(count, _write(path, annotations, format, confirmed_only, overwrite), left_out)


def _without_guesses(project: Project, keys: Iterable[int]) -> tuple[Project, int]:
    """A landmark that Transfer could not find is missing from a file, and not at a made-up place."""
    guesses = {key: project.unfound(key) for key in keys}
    for key, ids in guesses.items():
        project = delete_points(project, key, ids)
    return project, sum(map(len, guesses.values()))


def _marked(project: Project, cache: ProjectCache, key: int, path: PathLike, format: str) -> MarkedImage:
    picture, points = project.pictures[key], project.points(key)
    edges = points.rows(sorted(points.added_edges)).reshape(-1, 2) if points.own_graph else None
    folder = (
        Path(path).absolute() if format == "labelme" and is_folder(path) else Path(path).absolute().parent
    )
    # COLMAP's names start from the folder that all images share, which its writer finds.
    name = picture.path.as_posix() if format == "colmap" else _relative_name(picture, folder)
    marked = MarkedImage(name, points.xy, points.labels, picture.size, points.angle, points.size, edges)
    if format == "colmap":
        described = cache.keypoints(picture, "rootsift", "oriented")
        if described.descriptors is not None:
            values = np.rint(_SIFT_SCALE * described.descriptors).clip(0, 255).astype(np.uint8)
            return replace(marked, angle=described.angle, descriptors=values)
    return marked


def _named(project: Project, key: int, marked: MarkedImage) -> MarkedImage:
    """A point without a label takes the name that the user gave to its track."""
    if not project.names:
        return marked
    tracks = project.tracks
    names = {track.index: track.name for track in map(tracks.of, project.names) if track}
    rows = zip(marked.labels, tracks.indices(key).tolist(), strict=True)
    return replace(marked, labels=tuple(label or names.get(track, "") for label, track in rows))


def _relative_name(picture: Picture, folder: Path) -> str:
    if picture.blank:
        return picture.path.name
    if picture.path.is_relative_to(folder):
        return picture.path.relative_to(folder).as_posix()
    try:  # ".." leads out of the real folder, and not out of a link to it
        return Path(
            os.path.relpath(picture.path.parent.resolve(), folder.resolve()), picture.path.name
        ).as_posix()
    except ValueError:  # on another drive
        return picture.path.as_posix()


def _linked_only(annotations: Annotations) -> Annotations:
    images, links = [], annotations.links.copy()
    ends = links.reshape(-1, 2)
    for n, marked in enumerate(annotations.images):
        own = ends[:, 0] == n
        rows, ends[own, 1] = np.unique(ends[own, 1], return_inverse=True)
        images.append(some_points(marked, rows))
    return replace(annotations, images=tuple(images), links=links)


def some_points(marked: MarkedImage, rows: Array) -> MarkedImage:
    """With these rows only, and the edges among them."""
    place = np.full(len(marked.xy), -1)
    place[rows] = np.arange(len(rows))
    edges = None if marked.edges is None else place[marked.edges]
    arrays = {name: getattr(marked, name) for name in ("xy", "angle", "scale", "descriptors")}
    return replace(
        marked,
        labels=tuple(marked.labels[row] for row in rows.tolist()),
        edges=None if edges is None else edges[(edges >= 0).all(axis=1)],
        **{name: values[rows] for name, values in arrays.items() if values is not None},
    )


def _write(
    path: PathLike, annotations: Annotations, format: str, linked_only: bool, overwrite: bool
) -> list[Path]:
    annotations = _linked_only(annotations) if linked_only else annotations
    if overwrite or format not in _PER_IMAGE:
        return write_annotations(path, annotations, "csv" if format == ALL_POINTS else format)
    return _without_overwriting(
        Path(os.path.abspath(path)), lambda trial: write_annotations(trial, annotations, format)
    )


def _without_overwriting(path: Path, write: Callable[[Path], list[Path]]) -> list[Path]:
    """Write elsewhere first, to learn which files there will be. Only ``path`` itself may be replaced."""
    with tempfile.TemporaryDirectory() as folder:
        if path.is_dir():
            made_folder(Path(folder, path.name))
        try:
            written = write(Path(folder, path.name))
        except InputError as error:
            raise InputError(str(error).replace(folder, str(path.parent))) from None
        files = {path.parent / file.relative_to(folder): file for file in written}
        if taken := [file for file in files if file != path and os.path.lexists(file)]:
            raise WouldOverwrite(taken)
        for file, trial in files.items():
            made_folder(file.parent, parents=True)
            write_atomically(file, trial.read_bytes())
    return list(files)


def export_matches(project: Project, pair: Pair, path: PathLike, confirmed_only: bool = False) -> int:
    """Write one CSV row per match, and return how many."""
    pairing = project.pairing(pair)
    sides = [project.points(key) for key in pair]
    links, table = pairing.pinned_links if confirmed_only else pairing.links, []
    for link, rows in zip(links, project.rows(pair, links).tolist(), strict=True):
        cells: list[object] = []
        for points, row in zip(sides, rows, strict=True):
            cells += [row, points.labels[row], *points.xy[row].round(4).tolist()]
        pinned = link in pairing.pins
        table.append([*cells, "pinned" if pinned else "suggested", pairing.suggestions.get(link, 1.0)])
    write_table(path, _COLUMNS, table)
    return len(table)


def export_tracks(project: Project, path: PathLike, confirmed_only: bool = False) -> int:
    """Write one CSV row per point of each track, and return how many tracks there are."""
    if confirmed_only:
        pairings = {pair: own.without_suggestions(lambda _: True) for pair, own in project.pairings.items()}
        project = replace(project, pairings=pairings, set_result=None)
    pictures, rows = project.pictures, []
    uses = Counter(picture.path.name for picture in pictures.values())
    names = {key: p.path.name if uses[p.path.name] == 1 else p.path.as_posix() for key, p in pictures.items()}
    for track in project.tracks:
        for key, point in track.points.items():
            label, state = (
                pictures[key].points.labels[point.row],
                "pinned" if point.confirmed else "suggested",
            )
            rows.append(
                TrackPoint(
                    track.index, track.name, names[key], point.row, label, *point.xy, state, point.confidence
                )
            )
    write_tracks(path, rows)
    return len(project.tracks)
