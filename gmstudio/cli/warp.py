"""``gmstudio warp``: the moving image, or points on it, onto the fixed image."""

import argparse
import sys

from tqdm import tqdm

from gmstudio.cli.given_points import unpiped
from gmstudio.cli.reporting import check_output
from gmstudio.cli.warp_input import read_registration
from gmstudio.core.errors import InputError
from gmstudio.formats.pictures.sample_files import require_image_name
from gmstudio.project.analysis.registration import Placement, RegisteredImage, Registration
from gmstudio.project.io.export_warped import iter_export_warped, require_other_file
from gmstudio.project.io.move_points import move_points

_BAR_FORMAT = "Warping {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def run(args: argparse.Namespace) -> int:
    _check_options(args)
    registration = read_registration(args)
    require_other_file(args.output, registration, args.input)
    both = args.extent == "both"
    if both or not args.points:
        _require_images(registration, args)
    placement = Placement(registration, args.inverse, both)
    if args.points:
        print(move_points(placement, unpiped(args.points), args.output, args.to, args.pixel_size))
    else:
        print(_write_image(placement, args))
    return 0


def _check_options(args: argparse.Namespace) -> None:
    """Refuse before any work is done."""
    check_output(args.output)
    if args.page is not None and args.page < 1:
        raise InputError(f"--page counts from 1, so it cannot be {args.page}")
    if args.points:
        if args.nearest:
            raise InputError("--nearest is for an image, and not for --points")
        return
    if args.to:
        raise InputError("--to names a format of points, so it needs --points FILE")
    try:
        require_image_name(args.output)
    except InputError as error:
        raise InputError(f"{error}. To move points, add --points FILE") from None


def _require_images(registration: Registration, args: argparse.Namespace) -> None:
    """Refuse unless the image that is warped has a file, and the other at least a size."""
    warped = registration.fixed if args.inverse else registration.moving

    def is_lacking(image: RegisteredImage) -> bool:
        needs_file = image is warped and not args.points
        return image.path is None if needs_file else image.facts.size is None

    lacking = list(filter(is_lacking, (registration.fixed, registration.moving)))
    if lacking:
        titles = " and ".join(image.title for image in lacking)
        options = " ".join(f"--{image.role} IMAGE" for image in lacking)
        raise InputError(f"{args.input}: no file is known for {titles}; add {options}")


def _write_image(placement: Placement, args: argparse.Namespace) -> str:
    """Write the warped image, with progress on a terminal, and return what was written in words."""
    summary = ""
    with tqdm(
        total=1.0, bar_format=_BAR_FORMAT, leave=False, delay=1, disable=not sys.stderr.isatty()
    ) as bar:
        for step in iter_export_warped(placement, args.output, args.nearest):
            if isinstance(step, str):
                summary = step
            else:
                bar.update(step - bar.n)
    return summary
