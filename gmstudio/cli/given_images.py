"""The images of a command: the options --channel and --page, and what is said about the files."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gmstudio.cli.reporting import warn
from gmstudio.core.errors import InputError
from gmstudio.project.document.picture import Picture
from gmstudio.project.edits.images import with_channel_and_page
from gmstudio.project.io.images.notices import describe_foreign, describe_stacks
from gmstudio.vision.image_header import read_layout

PASSED_OVER = 1  # the exit status of a command that has done its work without some of the images


def warn_passed_over(reason: str) -> None:
    warn(f"passed over: {reason}")


def as_chosen(picture: Picture, args: Namespace) -> Picture:
    """Return the picture with the channel and the page that the options name."""
    if args.channel is None and args.page is None:
        return picture
    channel = picture.channel if args.channel is None else args.channel
    page = picture.page if args.page is None else args.page
    return with_channel_and_page(picture, channel, page)


def check_images(given: Sequence[Path], files: Sequence[Path], args: Namespace) -> None:
    """Refuse a channel or page that would have no effect, and say what would otherwise go unnoticed.

    ``given`` are the paths on the command line, and ``files`` the images whose choice is not yet made.
    """
    foreign = describe_foreign(given)
    if foreign:
        warn(foreign)
    _require_effect(files, args)
    stacks = describe_stacks(files, channels=args.channel is None, pages=args.page is None)
    if stacks:
        warn(f"{stacks} Choose with --channel N or --page N.")


def _require_effect(files: Sequence[Path], args: Namespace) -> None:
    """Every image has a first channel and a first page. A later one must have several to choose from."""
    needless = {name for name in ("channel", "page") if getattr(args, name)}
    for file in files:
        if not needless:
            return
        with suppress(InputError):  # opening the image names the cause
            layout = read_layout(file)
            if layout.channels.has_choice:
                needless.discard("channel")
            if layout.page_count > 1:
                needless.discard("page")
    if needless:
        name = min(needless)
        raise InputError(f"--{name} {getattr(args, name) + 1}: none of the images has more than one {name}")
