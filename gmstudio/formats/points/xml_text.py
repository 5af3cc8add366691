"""XML without what makes it unsafe: no entities of its own, nothing from outside, and bounded depth."""

import contextlib
import math
import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, decode_text, marked_encoding, read_bytes
from gmstudio.core.limits import require_file, require_nesting
from gmstudio.formats.points.marks import image_size

_PARSING_OVERHEAD = 30  # bytes of memory per byte of text
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([-\w]{1,30})["']""")


def read_xml(path: PathLike) -> tuple[Element, bool]:
    """Return the root, and whether the encoding is a guess. Each element gains the attribute ``line``."""
    require_file(path, _PARSING_OVERHEAD)
    text, guessed = _decoded(read_bytes(path), path)
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    depth = 0
    what = f"{path}: the file"

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        require_nesting(depth, what)
        builder.start(tag, attributes | {"line": str(parser.CurrentLineNumber)})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def doctype(_name: str, *definitions: Any) -> None:
        if any(definitions):
            raise InputError(
                f"{path}: line {parser.CurrentLineNumber}: a DOCTYPE that defines entities or refers to "
                "another file is refused as unsafe"
            )

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = doctype
    # The declaration has done its work, and expat would refuse one that follows a blank line.
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text.rstrip("\x1a"))
    try:
        parser.Parse(text.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        cause = f"line {error.lineno}: {expat.ErrorString(error.code)}"
        raise InputError(f"{path}: the XML is damaged or cut short ({cause})") from None
    return builder.close(), guessed


def xml_number(element: Element, text: str, name: str) -> float:
    """Return a finite number that belongs to an element, or refuse it with the element's line."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if "_" in text or not math.isfinite(value):  # Python would read 1_0 as 10
        raise InputError(f"line {element.get('line')}: {name} must be a number, not {text[:40]!r}")
    return value


def stated_xml_size(element: Element, width: str | None, height: str | None) -> tuple[int, int] | None:
    """Return the size of an image that an element gives, if any."""
    return image_size(
        xml_number(element, width or "0", "width"), xml_number(element, height or "0", "height")
    )


def _decoded(data: bytes, path: PathLike) -> tuple[str, bool]:
    """Decode a file. Editors leave the declared encoding as it was, so Unicode is tried first."""
    declared = _DECLARED.match(data)
    if declared and not marked_encoding(data):
        name = declared[1].decode().lower()
        for encoding in ["utf-8"] if name.startswith("utf") else ["utf-8", name]:
            with contextlib.suppress(LookupError, ValueError):
                return data.decode(encoding), False
    return decode_text(data, path)
