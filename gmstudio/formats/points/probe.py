"""A look into a file, from which each format tells whether the file is one of its own."""

import re
from enum import Enum
from functools import cached_property

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, decode_text, marked_encoding, read_bytes
from gmstudio.core.limits import require_file
from gmstudio.formats.cells import column_name
from gmstudio.formats.points.lines import split_lines
from gmstudio.formats.table import Row, Table, sample_table

_HEAD_BYTES = 65_536
_LINES_BYTES = 32_768  # of the head, split into lines and rows
_MOST_ROWS = 200
_COMMENT_LENGTH = 1000  # characters within which JSON may begin below a comment
_JSON_OVERHEAD = 5  # bytes of memory per byte of text

_IMAGE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|BM.{4}\0{4}|RIFF.{4}WEBP|GIF8[79]a"
    rb"|\0\0\0.ftyp(hei[cxms]|hev[cx]|m[is]f1|avi[fs])|\0\0\0\x0c(jP  |JXL )|8BPS\0|.{128}DICM\x02\0"
    rb"|P[1-6f]\s+(#[^\n]*\n\s*)*\d+\s+\d+\s+\d{1,5}\s",
    re.DOTALL,
)
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_XZ = b"\xfd7zXZ\0"
_JSON = re.compile(r'\{\s*("|\}|$)|\[\s*[\[{\]]')
# Such a file goes to its reader, which refuses the comment.
_JSON_BELOW_COMMENT = re.compile(r'^(\[\s*)?\{\s*"[^"\n]+"\s*:', re.MULTILINE)
_GMSTUDIO_FORMAT = re.compile(r'"format"\s*:\s*"gmstudio-(\w{1,20})"')
_XML = re.compile(
    r"<(\?xml|!--|!DOCTYPE|(annotations?|dataset|opencv_storage|CellCounter_Marker_File|html|svg)[\s/>])",
    re.IGNORECASE,
)
_XML_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)
_XML_ROOT = re.compile(r"<(?:!DOCTYPE\s+)?([A-Za-z_][-\w.:]*)")
_PROBLEM_LINE = re.compile(r"^(p( +\d+){4}|gm +\d+ +\d+) *$", re.MULTILINE)


class Content(Enum):
    """The broad kinds of file. Each value describes such a file to the user if no format recognises it."""

    IMAGE = "an image, not a file of points"
    ZIP = "a ZIP archive or a workbook; unpack it, or save its table as CSV"
    COMPRESSED = "a compressed file; unpack it, unless it is a problem for gmstudio solve"
    BINARY = "not a known file of points"
    JSON = "JSON, but of no known kind"
    XML = "XML, but of no known kind"
    PROBLEM = "a matching problem, not a file of points"
    TEXT = "a table"


class Probe:
    """The beginning of a file as bytes, text, lines and table rows, each made when it is first asked for.

    Nothing is parsed strictly, so that a damaged file reaches the reader that can name the damage.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._size = require_file(path, overhead=0)
        if not self._size:
            raise InputError(f"{path}: the file is empty")
        try:
            with open(path, "rb") as file:
                self.head = file.read(_HEAD_BYTES)
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror})") from None
        self._encoding = marked_encoding(self.head) or "utf-8"

    @cached_property
    def text(self) -> str:
        """The head as text, without the white space that it begins with."""
        return self.head.decode(self._encoding, "replace").lstrip("\ufeff \t\r\n")

    @cached_property
    def content(self) -> Content:
        if _IMAGE.match(self.head):
            return Content.IMAGE
        if self.head.startswith(_ZIP):
            return Content.ZIP
        if self.head.startswith((_GZIP, _XZ)):
            return Content.COMPRESSED
        if "\0" in self.text:
            return Content.BINARY
        if _JSON.match(self.text) or _JSON_BELOW_COMMENT.search(self.text[:_COMMENT_LENGTH]):
            return Content.JSON
        if _XML.match(self.text):
            return Content.XML
        plain_text = re.sub(r"\r\n?", "\n", self.text).replace("\t", " ")
        return Content.PROBLEM if _PROBLEM_LINE.search(plain_text) else Content.TEXT

    @cached_property
    def lines(self) -> list[str]:
        """The first lines that are not blank, stripped. Only ``Content.TEXT`` has any."""
        return [row.cells[0] for row in split_lines(self._whole_lines)]

    @cached_property
    def table(self) -> Table | None:
        """The first lines as a table, or None unless the file is ``Content.TEXT``."""
        return sample_table(self._whole_lines, self.path) if self._whole_lines else None

    @cached_property
    def rows(self) -> list[tuple[Row, set[str]]]:
        """The table's first rows, each with the names that its cells would have as a header."""
        if self.table is None:
            return []
        return [(row, set(map(column_name, row.cells))) for row in self.table.rows[:_MOST_ROWS]]

    @cached_property
    def gmstudio_kind(self) -> str:
        """What a JSON file of GM Studio holds, such as "points" or "project". It is empty for other files."""
        found = _GMSTUDIO_FORMAT.search(self._json_text)
        return found[1] if found else ""

    @cached_property
    def xml_root(self) -> str:
        """The name of an XML file's outermost element. It is empty for other files."""
        found = _XML_ROOT.search(_XML_COMMENT.sub("", self.text)) if self.content is Content.XML else None
        return found[1] if found else ""

    def has_json_key(self, key: str) -> bool:
        """Return whether this is another program's JSON file, and has the key at any depth."""
        return not self.gmstudio_kind and re.search(rf'"{key}"\s*:', self._json_text) is not None

    @cached_property
    def _json_text(self) -> str:
        if self.content is not Content.JSON:
            return ""
        require_file(self.path, _JSON_OVERHEAD)
        return read_bytes(self.path).decode(self._encoding, "replace")

    @cached_property
    def _whole_lines(self) -> str:
        """The beginning of a text file, without a last line that is cut short."""
        if self.content is not Content.TEXT:
            return ""
        data = self.head[:_LINES_BYTES]
        encoding = marked_encoding(data)
        try:
            text = data.decode(encoding, "replace") if encoding else decode_text(data, self.path)[0]
        except InputError:
            return ""
        text = text.lstrip("\ufeff").replace("\0", "")
        if self._size <= _LINES_BYTES:
            return text
        last_break = max(text.rfind("\n"), text.rfind("\r"))
        return text[: last_break + 1]
