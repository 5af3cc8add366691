"""``gmstudio solvers``: the reference of all parameters, made from their dataclasses."""

import textwrap
from argparse import Namespace

from gmstudio.core.parameters import Parameters
from gmstudio.models.presets import PRESETS
from gmstudio.models.triangles import ModelParameters
from gmstudio.project.document.presets import installed_presets
from gmstudio.project.document.settings import AUTOMATIC, AUTOMATIC_SUMMARY
from gmstudio.solvers.registry import SET_SOLVERS, SOLVERS
from gmstudio.vision.detectors import DetectorParameters
from gmstudio.vision.graphs import GraphParameters


def _entry(name: str, summary: str, parameters: type[Parameters], but: type[Parameters] = Parameters) -> str:
    lines = [f"{name:<11} {summary}"]
    for key, spec in parameters.specs().items():
        if key in but.specs():
            continue
        value = str(spec.default).lower()
        lines += textwrap.wrap(
            f"{key}={value}  {spec.help}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
    return "\n".join(lines)


def run(args: Namespace) -> int:
    for kind, solvers in (("PAIRS", SOLVERS), ("SETS", SET_SOLVERS)):
        print(f"SOLVERS FOR {kind} (--solver)")
        for name, solver in solvers.items():
            print(_entry(name, solver.summary, solver.parameters))
        print()
    print("PRESETS (--preset)")
    print(_entry(AUTOMATIC, AUTOMATIC_SUMMARY, Parameters))
    for name, preset in PRESETS.items():
        print(_entry(name, preset.summary, preset.parameters, ModelParameters))
    for name, named in installed_presets().items():
        print(_entry(name, f"Your own values for {named.base}.", Parameters))
    print("\nFOR ANY PRESET")
    print(_entry("keypoints", "Used where no points are given.", DetectorParameters))
    print(_entry("graph", "Joins the points of each image.", GraphParameters))
    print(_entry("triangles", "Third-order costs: the hypergraph case.", ModelParameters))
    return 0
