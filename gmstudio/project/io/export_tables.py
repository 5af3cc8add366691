"""Exporting a pair's matches and a set's tracks as CSV tables (docs/formats.md, "Matches")."""

from collections import Counter
from dataclasses import replace

from gmstudio.core.files import PathLike
from gmstudio.formats.table import write_table
from gmstudio.formats.tracks_csv import TrackPoint, write_tracks
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project

_COLUMNS = ("index_a", "label_a", "x_a", "y_a", "index_b", "label_b", "x_b", "y_b", "state", "confidence")
_DECIMALS = 4


def export_matches(project: Project, pair: Pair, path: PathLike, confirmed_only: bool = False) -> int:
    """Write one CSV row per match, and return how many there are."""
    pairing = project.pairing(pair)
    links = pairing.pinned_links if confirmed_only else pairing.links
    sides = [project.points(key) for key in pair]
    table = []
    for link, rows in zip(links, project.rows(pair, links).tolist(), strict=True):
        cells: list[object] = []
        for points, row in zip(sides, rows, strict=True):
            cells += [row, points.labels[row], *points.xy[row].round(_DECIMALS).tolist()]
        cells += [_state(link in pairing.pins), pairing.suggestions.get(link, 1.0)]
        table.append(cells)
    write_table(path, _COLUMNS, table)
    return len(table)


def export_tracks(project: Project, path: PathLike, confirmed_only: bool = False) -> int:
    """Write one CSV row per point of each track, and return how many tracks there are."""
    if confirmed_only:
        project = _without_suggestions(project)
    image_names = _image_names(project)
    rows = []
    for track in project.tracks:
        for key, point in track.points.items():
            label = project.points(key).labels[point.row]
            state = _state(point.confirmed)
            x, y = point.xy
            image = image_names[key]
            rows.append(
                TrackPoint(track.index, track.name, image, point.row, label, x, y, state, point.confidence)
            )
    write_tracks(path, rows)
    return len(project.tracks)


def _state(is_pinned: bool) -> str:
    return "pinned" if is_pinned else "suggested"


def _without_suggestions(project: Project) -> Project:
    pairings = {pair: old.without_suggestions(lambda _: True) for pair, old in project.pairings.items()}
    return replace(project, pairings=pairings, set_result=None)


def _image_names(project: Project) -> dict[int, str]:
    """Return each image's file name, or its whole path if another image has the same name."""
    uses = Counter(picture.path.name for picture in project.pictures.values())
    names = {}
    for key, picture in project.pictures.items():
        path = picture.path
        names[key] = path.name if uses[path.name] == 1 else path.as_posix()
    return names
