"""Problem files, recognised by their content."""

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, marked_encoding
from gmstudio.formats.compression import read_decompressed
from gmstudio.formats.dd import parse_dd
from gmstudio.formats.qaplib import parse_qaplib
from gmstudio.problem.problem import Problem

PROBLEM_SUFFIXES = (".dd", ".dat", ".gz", ".xz")


def read_problem_file(path: PathLike) -> Problem:
    """A ``.dd`` or QAPLIB file: plain, gzip or xz."""
    data = read_decompressed(path)
    if encoding := marked_encoding(data):
        data = data.decode(encoding, "replace").encode()
    data = data.rstrip(b"\x1a")
    try:
        return parse_qaplib(data) if data[:4096].lstrip()[:1].isdigit() else parse_dd(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
