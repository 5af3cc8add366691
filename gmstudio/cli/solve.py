"""``gmstudio solve``."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from gmstudio.api import read_problem
from gmstudio.cli.reporting import check_output, parse_params, report, watched
from gmstudio.core.errors import InfeasibleError, InputError
from gmstudio.formats.pictures.drawing import FIGURE_SUFFIXES
from gmstudio.formats.trace import write_trace
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.solvers import driver
from gmstudio.solvers.auto import solver as pair_auto
from gmstudio.solvers.set_auto import solver as set_auto

if TYPE_CHECKING:
    from gmstudio.project.io.figures import Figures


def run(args: Namespace) -> int:
    check_output(args.trace)
    check_output(args.figure, *FIGURE_SUFFIXES)
    params = parse_params(args.param)
    problem = read_problem(args.problem)
    figures = _figures(problem, Path(args.problem)) if args.figure else None
    if args.solver == "auto":  # so that the reported seconds are the solve's own
        (set_auto.load_kernels if isinstance(problem, MultiProblem) else pair_auto.load_kernels)()
    stream = driver.run(problem, args.solver, params, args.time_limit, args.seed)
    try:
        result = driver.collect(problem, watched(stream))
    except InfeasibleError as error:
        raise InputError(f"{args.problem}: {error}") from None
    report(result, args.json)
    if args.trace:
        write_trace(args.trace, ([n, *row] for n, row in enumerate(result.history.tolist(), 1)))
    if figures:
        figures.of_labeling(problem, result.labeling).save(args.figure)
    return 0


def _figures(problem: Problem | MultiProblem, path: Path) -> "Figures":
    """Lays out the points before the solve, so that a problem too large to draw is refused at once."""
    # These imports are slow, and only a figure needs them.
    from gmstudio.project.document.cache import ProjectCache
    from gmstudio.project.document.picture import ProblemFile
    from gmstudio.project.edits.synthetic import laid_out
    from gmstudio.project.io.figures import Figures

    return Figures(laid_out(problem, ProblemFile(path, ""), path), ProjectCache())
