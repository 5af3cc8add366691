"""``gmstudio match``."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from gmstudio.cli.given_images import PASSED_OVER, as_chosen, check_images, warn_passed_over
from gmstudio.cli.given_points import point_files, unpiped, with_given_points
from gmstudio.cli.match_set import match_set, set_options
from gmstudio.cli.output import check_matches_output, write_matches
from gmstudio.cli.reporting import Verdict, check_output, parse_params, report, show_step, warn, watched
from gmstudio.core.errors import InputError
from gmstudio.formats.pictures.drawing import FIGURE_SUFFIXES
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.presets import resolve_preset
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import AUTOMATIC, RunParameters, Settings
from gmstudio.project.edits.image_files import image_files
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.io.figures import Figures
from gmstudio.project.solve.choosing import prepare_images
from gmstudio.project.solve.pair import prepare
from gmstudio.project.solve.warmup import loading_meanwhile
from gmstudio.solvers.driver import collect

_PAIR = (0, 1)


def run(args: Namespace) -> int:
    given = [Path(unpiped(name)) for name in args.images]
    files = image_files(given)
    if len(files) < 2:
        raise InputError(f"{args.images[0]}: match takes two images or more, or a folder of them")
    points = point_files([unpiped(name) for name in args.points or []], files)
    check_images(given, files, args)
    cache = ProjectCache()
    pictures = _open_pictures(files, given, cache, args)
    images = [files[n] for n in pictures]
    if len(images) < 2:
        raise InputError(f"{args.images[0]}: fewer than two of the images can be read")
    if len(points) > 1:
        points = [points[n] for n in pictures]
    multi = len(images) > 2
    check_matches_output(args, multi)
    if args.links != "none" and not points:
        raise InputError("--links goes with --points")
    check_output(args.figure, *FIGURE_SUFFIXES)
    values, reference = set_options(args, images)
    preset = resolve_preset(args.preset or AUTOMATIC, may_choose=True)
    settings = preset.applied_to(Settings(set_solver=args.solver) if multi else Settings(solver=args.solver))
    settings = settings.with_values(
        preset.tuned(bool(points)), parse_params(args.param) | (values if multi else {}), multi
    )
    settings = replace(settings, run=RunParameters(args.time_limit or 0.0, args.seed))

    project = add_pictures(Project(settings=settings), list(pictures.values()))
    if points:
        project = with_given_points(project, points, args.links, args.pixel_size)
    with loading_meanwhile(args.solver):
        project = project.with_reference(reference) if multi else project
        if not points or project.all_placed(project.pictures):  # an image that --points left empty stays so
            project = prepare_images(project, cache, list(project.pictures), show_step)
    taken = project.set_preset if preset.name == AUTOMATIC else preset.name
    if multi:
        match_set(project, cache, args, taken)
    else:
        _match_pair(project, cache, args, taken)
    return PASSED_OVER if len(images) < len(files) else 0


def _open_pictures(
    files: list[Path], given: list[Path], cache: ProjectCache, args: Namespace
) -> dict[int, Picture]:
    """Return the pictures by their places in ``files``. A bad file from a folder is passed over."""
    named = set(given)
    bad = set()

    def pass_over(file: Path, error: InputError) -> None:
        if file in named:
            raise error
        warn_passed_over(str(error))
        bad.add(file)

    opened = cache.open_pictures(files, pass_over)
    places = [n for n, file in enumerate(files) if file not in bad]
    pictures = {}
    for n, picture in zip(places, opened, strict=True):
        try:
            chosen = as_chosen(picture, args)
            if files[n] not in named:
                cache.image(chosen)  # damage that showed later would stop the whole set
            pictures[n] = chosen
        except InputError as error:
            pass_over(files[n], error)
    return pictures


def _match_pair(project: Project, cache: ProjectCache, args: Namespace, preset: str) -> None:
    task = prepare(project, cache, _PAIR)
    for notice in task.notices:
        warn(notice)
    result = collect(task.problem, watched(task.solve(args.time_limit)))

    if args.output:
        write_matches(task.conclude(result).project, cache, args)
    if args.figure:
        Figures(project, cache).of_pair(_PAIR, task.links(result.labeling)).save(args.figure)
    xy_a, xy_b = (project.points(key).xy.tolist() for key in _PAIR)
    verdict = Verdict(preset, task.verdict(result.labeling))
    report(result, args.json, verdict, keypoints_a=xy_a, keypoints_b=xy_b)
