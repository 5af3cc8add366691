"""A scripted annotator on the cars with 10 clutter, using the window's own document operations."""

from dataclasses import replace

import numpy as np

from benchmarks import data
from benchmarks.report import heading, row
from gmstudio.project import decisions
from gmstudio.project.document import Document
from gmstudio.project.loading import add_pictures
from gmstudio.project.matching import prepare
from gmstudio.project.settings import Settings
from gmstudio.project.state import Project
from gmstudio.project.workspace import Workspace
from gmstudio.solvers.driver import Result, collect
from gmstudio.vision.detectors import Detections

PAIR = (0, 1)


def open_case(number: int, case: data.Case, workspace: Workspace) -> Document:
    pictures = [workspace.open_picture(data.DATA / "cars" / f"{number:02}{side}.jpg") for side in "ab"]
    project = add_pictures(Project(settings=replace(Settings(), preset="pascal")), pictures)
    for key, side in enumerate((case.a, case.b)):
        points = Detections.at(side.xy)._replace(angle=side.angle)
        project = project.with_points(key, project.points(key).extended(points, placed=True))
    return Document(project)


def solve(document: Document, workspace: Workspace) -> Result:
    task = prepare(document.project, workspace, PAIR)
    result = collect(task.problem, task.solve(0.5, warm=True))
    document.amend(task.project, task.conclude(result).project)
    return result


def pins_needed(
    document: Document, workspace: Workspace, case: data.Case, rng: np.random.Generator | None
) -> int:
    """Pin one wrong point at a time: a random one, or without ``rng`` the least confident."""
    result, pins = solve(document, workspace), 0
    while len(wrong := np.flatnonzero((case.truth >= 0) & (result.labeling != case.truth))):
        point = int(rng.choice(wrong) if rng else wrong[result.confidence[wrong].argmin()])
        document.edit("Link", decisions.pin(document.project, PAIR, [(point, int(case.truth[point]))])[0])
        result, pins = solve(document, workspace), pins + 1
    return pins


def main() -> None:
    workspace, cases = Workspace(), list(enumerate(data.cars(10), 1))
    firsts = [(case, solve(open_case(n, case, workspace), workspace)) for n, case in cases]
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
        pins = sum(pins_needed(open_case(n, case, workspace), workspace, case, rng) for n, case in cases)
        row(f"Pins until none is wrong, each on {name}", f"{pins}: {wrong.sum() / pins:.1f} errors per pin")


if __name__ == "__main__":
    main()
