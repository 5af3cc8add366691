"""A scripted annotator on the cars with 10 clutter, using the window's own document operations."""

from dataclasses import replace

import numpy as np

from benchmarks import data
from benchmarks.report import heading, row
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.history import Document
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import Settings
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.solve.pair import prepare
from gmstudio.solvers.driver import Result, collect
from gmstudio.vision.detectors import Detections

PAIR = (0, 1)


def open_case(number: int, case: data.Case, cache: ProjectCache) -> Document:
    pictures = [cache.open_picture(data.DATA / "cars" / f"{number:02}{side}.jpg") for side in "ab"]
    project = add_pictures(Project(settings=replace(Settings(), preset="pascal")), pictures)
    for key, side in enumerate((case.a, case.b)):
        points = Detections.at(side.xy)._replace(angle=side.angle)
        project = project.with_points(key, project.points(key).extended(points, placed=True))
    return Document(project)


def solve(document: Document, cache: ProjectCache) -> Result:
    task = prepare(document.project, cache, PAIR)
    result = collect(task.problem, task.solve(0.5, warm=True))
    document.amend(task.project, task.conclude(result).project)
    return result


def pins_needed(
    document: Document, cache: ProjectCache, case: data.Case, rng: np.random.Generator | None
) -> int:
    """Pin one wrong point at a time: a random one, or without ``rng`` the least confident."""
    result, pins = solve(document, cache), 0
    while len(wrong := np.flatnonzero((case.truth >= 0) & (result.labeling != case.truth))):
        point = int(rng.choice(wrong) if rng else wrong[result.confidence[wrong].argmin()])
        document.edit("Link", match_edits.pin(document.project, PAIR, [(point, int(case.truth[point]))])[0])
        result, pins = solve(document, cache), pins + 1
    return pins


def main() -> None:
    cache, cases = ProjectCache(), list(enumerate(data.cars(10), 1))
    firsts = [(case, solve(open_case(n, case, cache), cache)) for n, case in cases]
    wrong = np.concatenate([(first.labeling != case.truth)[case.truth >= 0] for case, first in firsts])
    sure = np.concatenate([first.confidence[case.truth >= 0] for case, first in firsts])
    heading("Cars with 10 clutter, `pascal`", "Measured")
    row("Wrong after the first solve", f"{wrong.sum()} of {len(wrong)}")
    row(
        "Of those, in the least confident quarter of all true points",
        f"{wrong[np.argsort(sure)[: len(sure) // 4]].sum() / wrong.sum():.0%}",
    )
    for name, rng in (
        ("a random wrong point", np.random.default_rng(0)),
        ("the least confident wrong point", None),
    ):
        pins = sum(pins_needed(open_case(n, case, cache), cache, case, rng) for n, case in cases)
        row(f"Pins until none is wrong, each on {name}", f"{pins}: {wrong.sum() / pins:.1f} errors per pin")


if __name__ == "__main__":
    main()
