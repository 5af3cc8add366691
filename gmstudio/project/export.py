"""Writing a pair's matches."""

from gmstudio.core.files import PathLike
from gmstudio.formats.table import write_table
from gmstudio.project.state import Pair, Project

_COLUMNS = ("index_a", "label_a", "x_a", "y_a", "index_b", "label_b", "x_b", "y_b", "state", "confidence")


def export_matches(project: Project, pair: Pair, path: PathLike) -> int:
    """Write one CSV row per match, and return how many."""
    pairing = project.pairing(pair)
    sides = [project.points(key) for key in pair]
    table = []
    for link, rows in zip(pairing.links, project.rows(pair, pairing.links).tolist(), strict=True):
        cells: list[object] = []
        for points, row in zip(sides, rows, strict=True):
            cells += [row, points.labels[row], *points.xy[row].round(4).tolist()]
        pinned = link in pairing.pins
        table.append([*cells, "pinned" if pinned else "suggested", pairing.suggestions.get(link, 1.0)])
    write_table(path, _COLUMNS, table)
    return len(table)
