"""The network's features on disk, named by the pixels that they come from."""

import contextlib
import hashlib
import io
import os
from pathlib import Path

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import user_folder, write_atomically
from gmstudio.vision.network.forward import PATCH, WIDTH
from gmstudio.vision.network.weights import SHA256, load_network

MOST_BYTES = 500 * 10**6  # the features that were used longest ago make room


def patch_features(rgb: Array) -> Array:
    """The network's output for these pixels, computed once. It is rounded alike, cached or not."""
    digest = hashlib.sha256(f"{SHA256} {rgb.shape}".encode())
    digest.update(np.ascontiguousarray(rgb).data)
    file = user_folder("cache") / "features" / f"{digest.hexdigest()[:40]}.npy"
    features = _read(file, (rgb.shape[0] // PATCH, rgb.shape[1] // PATCH, WIDTH))
    if features is None:
        features = load_network()(rgb).astype(np.float16)
        with contextlib.suppress(OSError, InputError):  # a full or read-only disk only costs time
            _write(file, features)
    return features.astype(np.float32)


def _read(file: Path, shape: tuple[int, int, int]) -> Array | None:
    try:
        with file.open("rb") as stream:
            features = np.lib.format.read_array(stream)
    except Exception:  # missing, or damaged in any of the ways that its header can be
        return None
    with contextlib.suppress(OSError):
        os.utime(file)
    is_whole = features.shape == shape and features.dtype == np.float16 and np.isfinite(features).all()
    return features if is_whole else None


def _write(file: Path, features: Array) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    data = io.BytesIO()
    np.save(data, features)
    write_atomically(file, data.getvalue())
    statuses = {entry.path: entry.stat() for entry in os.scandir(file.parent) if entry.name.endswith(".npy")}
    total = sum(status.st_size for status in statuses.values())
    for path in sorted(statuses, key=lambda path: statuses[path].st_mtime_ns):
        if total <= MOST_BYTES:
            break
        total -= statuses[path].st_size
        os.unlink(path)
