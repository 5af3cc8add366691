"""``gmstudio match``."""

from argparse import Namespace
from dataclasses import replace

from gmstudio.cli.reporting import check_output, parse_params, report, warn, watched
from gmstudio.core.errors import InputError
from gmstudio.formats.figure import write_match_figure
from gmstudio.project.detection import detect_points
from gmstudio.project.export import export_matches
from gmstudio.project.loading import add_pictures, load_points
from gmstudio.project.matching import prepare
from gmstudio.project.presets import resolve_preset
from gmstudio.project.settings import RunParameters, Settings
from gmstudio.project.state import Project
from gmstudio.project.storage import PROJECT_SUFFIX, save_project
from gmstudio.project.warmup import loading_meanwhile
from gmstudio.project.workspace import Workspace
from gmstudio.solvers.driver import collect

_PAIR = (0, 1)


def run(args: Namespace) -> int:
    if len(args.images) != 2:
        raise InputError(f"match takes two images, not {len(args.images)}")
    if args.points and len(args.points) != len(args.images):
        raise InputError(f"--points takes one file per image: {len(args.images)}, not {len(args.points)}")
    check_output(args.output, ".csv", PROJECT_SUFFIX)
    check_output(args.figure, ".png")
    preset = resolve_preset(args.preset or ("landmarks" if args.points else "photo"))
    settings = preset.applied_to(Settings(solver=args.solver)).with_values(
        preset.base, parse_params(args.param)
    )
    settings = replace(settings, run=RunParameters(args.time_limit or 0.0, args.seed))

    workspace = Workspace()
    project = add_pictures(Project(settings=settings), [workspace.open_picture(path) for path in args.images])
    for key, file in enumerate(args.points or ()):
        project = load_points(project, key, file, warn)
    with loading_meanwhile(args.solver):
        for key in () if args.points else _PAIR:
            project = detect_points(project, workspace, key)
    task = prepare(project, workspace, _PAIR)
    for notice in task.notices:
        warn(notice)
    result = collect(task.problem, watched(task.solve(args.time_limit)))

    if args.output and args.output.lower().endswith(PROJECT_SUFFIX):
        save_project(task.conclude(result).project, args.output)
    elif args.output:
        export_matches(task.conclude(result).project, _PAIR, args.output)
    if args.figure:
        a, b = (workspace.image(project.pictures[key]) for key in _PAIR)
        write_match_figure(args.figure, (a, b), project.ends(_PAIR, task.links(result.labeling)))
    xy_a, xy_b = (project.points(key).xy.tolist() for key in _PAIR)
    report(result, args.json, keypoints_a=xy_a, keypoints_b=xy_b)
    return 0
