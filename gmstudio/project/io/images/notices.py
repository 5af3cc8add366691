"""Says what would go unnoticed when images are opened: further channels and pages, and unreadable kinds."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.project.edits.image_files import foreign_images
from gmstudio.project.io.phrases import MOST_LISTED, listed
from gmstudio.vision.decoding.contents import Header
from gmstudio.vision.decoding.samples import open_image


def describe_foreign(paths: Sequence[Path]) -> str:
    """Name the images in these folders that are of a kind that cannot be read, or return ""."""
    names = [file.name for file in foreign_images(paths)]
    if not names:
        return ""
    if len(names) == 1:
        return f"{names[0]} is of a kind that cannot be read; save it as TIFF or PNG."
    return f"{listed(names)} are of kinds that cannot be read; save them as TIFF or PNG."


def describe_stacks(files: Iterable[Path], channels: bool = True, pages: bool = True) -> str:
    """Say which files have several channels or pages and what is used of them, or return ""."""
    names_by_contents = defaultdict(list)
    for file in dict.fromkeys(files):
        header = _tiff_header(file)
        contents = _describe_contents(header, channels, pages) if header else ""
        if contents:
            names_by_contents[contents].append(file.name)
    groups = list(names_by_contents.items())
    sentences = []
    for contents, names in groups[:MOST_LISTED]:
        sentences.append(f"{listed(names)} {'has' if len(names) == 1 else 'have'} {contents}.")
    others = [name for _, names in groups[MOST_LISTED:] for name in names]
    if others:
        sentences.append(f"There are also several in {listed(others)}.")
    return " ".join(sentences)


def _tiff_header(path: Path) -> Header | None:
    """Return None for a file of another kind, since only a TIFF has several channels or pages."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return None
    try:
        with open_image(path) as file:
            return file.header() if file.is_tiff else None
    except InputError:  # opening the image names the cause
        return None


def _describe_contents(header: Header, channels: bool, pages: bool) -> str:
    parts = []
    if channels and not header.channels.is_plain:
        use = "which are merged" if header.channels.is_merged else "of which red, green and blue are used"
        parts.append(f"{len(header.channels.names):,} channels, {use}")
    if pages and header.page_count > 1:
        parts.append(f"{header.page_count:,} pages, of which the first is used")
    return ", and ".join(parts)
