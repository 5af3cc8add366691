"""Writing a pair's matches and warped image, a set's tracks, and the problem of either."""

import io
from dataclasses import replace
from pathlib import Path

import PIL.Image

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.formats.problems import write_problem_file
from gmstudio.geometry.transforms import Transform
from gmstudio.problem.multi import MultiProblem
from gmstudio.problem.problem import Problem
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.project import Project
from gmstudio.project.solve.pair import prepare
from gmstudio.project.solve.set import prepare_set
from gmstudio.vision.image import IMAGE_SUFFIXES, Image
from gmstudio.vision.pyramid import Pyramid
from gmstudio.vision.warping import warp_whole


def export_problem(project: Project, cache: ProjectCache, pair: Pair | None, path: PathLike) -> str:
    """Write a pair's problem, or else the set's, with its decisions and positions. Returns its size."""
    if empty := [key for key in pair or project.pictures if not len(project.points(key))]:
        name = project.pictures[empty[0]].path.name
        raise InputError(f"{name} has no points yet, so there is no problem to write. Press Match first.")

    def placed(problem: Problem, a: int, b: int) -> Problem:
        return replace(problem, positions=problem.positions or (project.points(a).xy, project.points(b).xy))

    if pair:
        pair = (min(pair), max(pair)) if project.problem else pair
        parts = [placed(prepare(project, cache, pair).problem, *pair)]
        write_problem_file(parts[0], path)
    else:
        whole, keys = prepare_set(project, cache).problem, list(project.pictures)
        pairs = {(p, q): placed(own, keys[p], keys[q]) for (p, q), own in whole.pairs.items()}
        write_problem_file(MultiProblem(whole.sizes, pairs), path)
        parts = list(pairs.values())
    candidates, costs = sum(len(p.costs.unary) for p in parts), sum(len(p.costs.pair) for p in parts)
    return f"{candidates:,} candidates and {costs:,} pair costs"


def export_warped(image: Image, size: tuple[int, int], transform: Transform, path: PathLike) -> None:
    """Write image B as it lies on an image A of the given size. The name's ending gives the format."""
    kind = PIL.Image.registered_extensions().get(Path(path).suffix.lower())
    if Path(path).suffix.lower() not in IMAGE_SUFFIXES or kind is None:
        raise InputError(f"{path}: the name must end in one of {' '.join(IMAGE_SUFFIXES)}")
    encoded = io.BytesIO()
    PIL.Image.fromarray(warp_whole(Pyramid(image.pixels), transform, size)).save(encoded, kind, quality=95)
    write_atomically(path, encoded.getvalue())
