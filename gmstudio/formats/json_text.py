"""Writing JSON that people can read, and parsing JSON files within the limits."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, decode_text, read_bytes
from gmstudio.core.limits import MAX_NESTING, require_file, require_nesting

PARSING_OVERHEAD = 10  # bytes of memory per byte of text
_PROJECT_DEPTH = 20  # levels of a project's file that may lie above the extras
_CHUNK = 1 << 20  # characters whose nesting is counted at once
_DEPTH_CHANGES = bytes.maketrans(b'"[{]}', b"\0\1\1\xff\xff")  # as signed bytes; a quote becomes 0
_OTHER_BYTES = bytes(set(range(256)) - set(b'"[{]}'))
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_on_one_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def encode_json(value: Any) -> bytes:
    """Return a value as indented JSON, with each innermost list or object on one line."""
    text = _indented(value, "\n") + "\n"
    return text.encode("utf-8", "backslashreplace")


def encode_ascii_json(value: Any) -> bytes:
    """Return what ``encode_json`` does in ASCII with escapes, for programs that guess the encoding."""
    text = _indented(value, "\n") + "\n"
    return _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], text).encode("ascii")


def keepable(value: Any) -> Any:
    """Return a parsed value as a project can keep it: with null for NaN and Infinity, which JSON forbids."""
    try:
        text = _on_one_line(value)
    except ValueError:
        text = json.dumps(value)
        value = json.loads(text, parse_constant=lambda _: None)
    if _depth(text) > MAX_NESTING - _PROJECT_DEPTH:
        raise InputError(
            f"it is nested more than {MAX_NESTING - _PROJECT_DEPTH} levels deep, which is the limit"
        )
    return value


def encode_compact_json(value: Any) -> bytes:
    """Return a value as JSON on one line, which is many times quicker."""
    return _on_one_line(value).encode("utf-8", "backslashreplace")


def _indented(value: Any, newline: str) -> str:
    """Format a value. ``newline`` is a line break with the indentation of the value's own line."""
    if not isinstance(value, dict | list):
        return _on_one_line(value)
    items = value.values() if isinstance(value, dict) else value
    if not any(isinstance(item, dict | list | tuple) for item in items):
        return _on_one_line(value)
    inner = newline + "  "
    if isinstance(value, dict):
        parts = (f"{inner}{_on_one_line(key)}: {_indented(item, inner)}" for key, item in value.items())
        return "{" + ",".join(parts) + newline + "}"
    return "[" + ",".join(inner + _indented(item, inner) for item in value) + newline + "]"


def parse_json(text: str, path: PathLike, kind: str = "JSON") -> Any:
    """Return the value of a JSON text. NaN and Infinity pass, so that a later check can name their field."""
    require_nesting(_depth(text), f"{path}: the file")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}: {error.msg}"
    except (RecursionError, ValueError):
        cause = "it is nested too deeply, or a number is too long"
    raise InputError(f"{path}: not a {kind} file, or a damaged one ({cause})")


def _depth(text: str) -> int:
    """Return how deep the brackets outside strings go, counted no further than just past the limit."""
    deepest = 0
    depth = 0
    quote_count = 0
    open_escape = ""  # a backslash that ended the last chunk
    for start in range(0, len(text), _CHUNK):
        chunk = open_escape + text[start : start + _CHUNK]
        chunk = chunk.replace("\\\\", "").replace('\\"', "")
        open_escape = "\\" if chunk.endswith("\\") else ""
        marks = chunk.encode("ascii", "ignore").translate(_DEPTH_CHANGES, _OTHER_BYTES)
        if not marks:
            continue
        changes = np.frombuffer(marks, np.int8)
        quotes_so_far = quote_count + np.cumsum(changes == 0)
        outside_strings = quotes_so_far % 2 == 0
        depths = depth + np.cumsum(changes * outside_strings)
        deepest = max(deepest, int(depths.max()))
        depth = int(depths[-1])
        quote_count = int(quotes_so_far[-1])
        if deepest > MAX_NESTING:
            break
    return deepest


def read_gmstudio_file(
    path: PathLike, kind: str, newest: int, screen: Callable[[str, PathLike], None] | None = None
) -> dict[str, Any]:
    """Return the fields of a file whose ``format`` is ``gmstudio-KIND``, in a version up to ``newest``.

    ``screen`` may refuse the text before it is parsed.
    """
    require_file(path, PARSING_OVERHEAD)
    text, guessed = decode_text(read_bytes(path), path)
    if guessed:
        raise InputError(f"{path}: not a {kind} file, or one that is no longer saved as UTF-8")
    if screen:
        screen(text, path)
    fields = parse_json(text, path, kind)
    if not isinstance(fields, dict) or fields.get("format") != f"gmstudio-{kind}":
        raise InputError(f"{path}: not a GM Studio {kind} file")
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: the {kind} file has no valid version")
    if version > newest:
        writer = str(fields.get("written_by", "a newer GM Studio"))[:40]
        raise InputError(
            f"{path}: written by {writer} in format version {version}, but this release reads up to "
            f"version {newest}. Update GM Studio to open it."
        )
    return fields
