"""The matrices in a file of OpenCV's FileStorage, which is XML, YAML or JSON.

OpenCV's own parser is not used, since it recurses without a bound and sets aside what a header claims.
"""

import base64
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_text
from gmstudio.formats.json_text import parse_json
from gmstudio.formats.points.marks import naming
from gmstudio.formats.points.probe import Content, Probe
from gmstudio.formats.points.xml_text import read_xml
from gmstudio.formats.points.yaml_text import parse_yaml

TRANSFORM_SHAPES = ((3, 3), (2, 3))

_MOST_LISTED = 6
_SIGN = re.compile(r'<opencv_storage\b|!!opencv-(nd-)?matrix|"opencv-(nd-)?matrix"|\A%YAML:1\.')
_YAML_HEADER = re.compile(r"\A(\s*)%YAML[^\r\n]*")  # OpenCV's "%YAML:1.0" is no valid YAML
_BARE_NOT_FINITE = re.compile(r"(?<=[\s,\[])-?\.(Nan|Inf)\b")  # as OpenCV writes them, even in JSON
_BARE_POINT = re.compile(r"(?<=\d)\.(?=[\s,\]}])")  # older releases write 1. in JSON
_ELEMENT = re.compile(r"(\d{0,3})([a-zA-Z])")  # the channels and the type of a matrix, as in 2f
_BINARY_TYPES = {"u": "u1", "c": "i1", "w": "<u2", "s": "<i2", "i": "<i4", "h": "<f2", "f": "<f4", "d": "<f8"}
_BINARY_HEADER_BYTES = 24
_BINARY_START = re.compile(r"\s*(\$base64\$)?(?=[A-Za-z0-9+/]{8}(ICAg){6})")  # the header ends in spaces


class Matrix(NamedTuple):
    """A matrix whose values are parsed only when they are asked for."""

    name: str
    shape: tuple[int, ...]  # with its channels last; n x 1 of two channels is n x 2
    element_type: str  # OpenCV's letter
    data: Any

    def describe(self) -> str:
        return f"{self.name[:40]} ({' x '.join(map(str, self.shape))})"

    def values(self) -> Array:
        """Return the values, which must all be finite, in an array of the matrix's shape."""
        binary = _BINARY_START.match(self.data) if isinstance(self.data, str) else None
        values = self._decoded(self.data[binary.end() :]) if binary else self._parsed()
        if len(values) != np.prod(self.shape, dtype=object):
            raise InputError(f"the matrix {self.describe()} holds {len(values):,} values")
        if not np.isfinite(values).all():
            raise InputError(f"the matrix {self.describe()} holds NaN or an infinite value")
        return values.reshape(self.shape)

    def _parsed(self) -> Array:
        words = self.data if isinstance(self.data, list) else str(self.data).split()
        values = np.empty(len(words))
        for n, word in enumerate(words):
            text = str(word) if isinstance(word, str | int | float) else "a list"
            try:
                values[n] = float(text.replace("_", " "))  # Python would read 1_0 as 10
            except ValueError:
                cause = f"{text[:40]!r}, which is not a finite number"
                raise InputError(f"the matrix {self.describe()} holds {cause}") from None
        return values

    def _decoded(self, text: str) -> Array:
        try:
            data = base64.b64decode(text)[_BINARY_HEADER_BYTES:]
            with np.errstate(invalid="ignore"):
                return np.frombuffer(data, _BINARY_TYPES[self.element_type]).astype(float)
        except (KeyError, ValueError):
            raise InputError(f"the base64 data of the matrix {self.describe()} is damaged") from None


def list_matrices(matrices: Sequence[Matrix]) -> str:
    more = f" and {len(matrices) - _MOST_LISTED:,} more" if len(matrices) > _MOST_LISTED else ""
    return ", ".join(each.describe() for each in matrices[:_MOST_LISTED]) + more


def is_storage(probe: Probe) -> bool:
    is_text = probe.content in (Content.XML, Content.JSON, Content.TEXT)
    return is_text and not probe.gmstudio_kind and _SIGN.search(probe.text) is not None


def read_matrices(path: PathLike) -> list[Matrix]:
    """Return all matrices of a file, at any depth, in their order."""
    content = Probe(path).content
    if content is Content.XML:
        root, _ = read_xml(path)
        entries = [(element.tag, _xml_fields(element)) for element in root.iter()]
    else:
        text, _ = read_text(path)
        if content is Content.JSON:
            value = parse_json(_BARE_POINT.sub(".0", _BARE_NOT_FINITE.sub("NaN", text)), path)
        else:
            value = parse_yaml(_YAML_HEADER.sub(r"\1", text), path)
        entries = list(_iter_mappings("the matrix", value, set()))
    with naming(path):
        return [_matrix(name, fields) for name, fields in entries if "dt" in fields and "data" in fields]


def _xml_fields(element: Element) -> dict[str, Any]:
    return {child.tag: (child.text or "").strip().strip('"') for child in element}


def _iter_mappings(name: str, value: Any, seen: set[int]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each mapping within a value, with the key that it stands under."""
    if not isinstance(value, dict | list) or id(value) in seen:
        return
    seen.add(id(value))
    if isinstance(value, list):
        for item in value:
            yield from _iter_mappings(name, item, seen)
        return
    yield name, value
    for key, item in value.items():
        yield from _iter_mappings(key, item, seen)


def _matrix(name: str, fields: dict[str, Any]) -> Matrix:
    sizes = fields.get("sizes", [fields.get("rows"), fields.get("cols")])
    sides = sizes if isinstance(sizes, list) else _word(sizes).split()
    element = _ELEMENT.fullmatch(_word(fields["dt"]))
    if not element or not all(re.fullmatch(r"[0-9]{1,10}", _word(side)) for side in sides):
        raise InputError(f"the matrix {name[:40]} has no valid rows, cols and dt")
    shape = [int(side) for side in sides]
    channels = int(element[1] or 1)
    if channels != 1:
        shape.append(channels)
    while len(shape) > 2 and 1 in shape[:-1]:
        shape.remove(1)
    data = fields["data"] if isinstance(fields["data"], list) else _word(fields["data"])
    return Matrix(name, tuple(shape), element[2], data)


def _word(value: Any) -> str:
    return "" if isinstance(value, dict | list) else str(value)
