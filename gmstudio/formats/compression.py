"""Files that may be compressed with gzip or xz."""

import gzip
import io
import lzma
import zlib
from pathlib import Path

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, read_bytes, write_atomically
from gmstudio.core.memory import require_memory

_CHUNK = 16 << 20
_PARSING_OVERHEAD = 10  # bytes of memory per byte of text


def read_decompressed(path: PathLike) -> bytes:
    """The content of a file, whose compression is recognised by content and not by name."""
    data = read_bytes(path)
    if not data.startswith((b"\x1f\x8b", b"\xfd7zXZ\0")):
        return data
    chunks: list[bytes] = []
    try:
        with (gzip.open if data[0] == 0x1F else lzma.open)(io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                require_memory(_PARSING_OVERHEAD * sum(map(len, chunks)), f"{path}: the unpacked file")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the compressed file is damaged or cut short ({error})") from None
    return b"".join(chunks)


def write_compressed(path: PathLike, data: bytes) -> None:
    """Write a file, compressed if its name ends in .gz or .xz."""
    suffix = Path(path).suffix.lower()
    if suffix == ".gz":
        data = gzip.compress(data, compresslevel=6, mtime=0)
    elif suffix == ".xz":
        data = lzma.compress(data, preset=2)
    write_atomically(path, data)
