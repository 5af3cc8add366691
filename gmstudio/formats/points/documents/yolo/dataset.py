"""A YOLO data set on the disk: its YAML file, and where its labels and images lie."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any, TypedDict, cast

from gmstudio.core.errors import InputError
from gmstudio.core.files import read_text
from gmstudio.core.limits import require_points
from gmstudio.formats.json_fields import decode, wrong_value
from gmstudio.formats.points.marks import naming
from gmstudio.formats.points.probe import Content, Probe
from gmstudio.formats.points.yaml_text import parse_yaml
from gmstudio.vision.image import IMAGE_SUFFIXES

NAME = "yolo"
YAML_SUFFIXES = (".yaml", ".yml")
IMAGES = "images"
LABELS = "labels"

_SHAPE_KEY = re.compile(r"""^["']?kpt_shape["']?\s*:""", re.MULTILINE)
_MODEL_KEY = re.compile(r"^backbone\s*:", re.MULTILINE)  # a network's YAML file has kpt_shape too
_SPLIT_KEYS = ("train", "val", "validation", "test")
_DEEPEST_FOLDER = 3  # below the folder that is read, as in train/labels/day 1
_PADDED_DIGITS = 20
_MOST_KEYPOINTS = 1_000_000


class Description(TypedDict, total=False):
    """What is kept of a YAML file. Names are by the classes' numbers."""

    kpt_shape: tuple[int, int]  # the number of keypoints, and of the values of each
    names: dict[str, str]
    kpt_names: list[tuple[str, list[str]]]
    flip_idx: list[int]
    gmstudio_skeleton: list[tuple[int, int]]  # places among the keypoints, from 0


@dataclass(frozen=True)
class Dataset:
    """``Dataset()`` stands for labels without a YAML file."""

    file: Path | None = None
    description: Description = field(default_factory=Description)
    folders: tuple[Path, ...] = ()  # in which its labels are sought
    # A file of ours lists each file of labels with its image, by their paths from the YAML file's folder.
    images: dict[str, str] = field(default_factory=dict)

    def listed_image(self, label_file: Path) -> str | None:
        """Return the image of a file of labels, or None if the YAML file does not list that file."""
        if self.file is None or not label_file.is_relative_to(self.file.parent):
            return None
        return self.images.get(label_file.relative_to(self.file.parent).as_posix())


def is_dataset(probe: Probe) -> bool:
    text = probe.text.replace("\r", "\n") if probe.content is Content.TEXT else ""
    return _SHAPE_KEY.search(text) is not None and not _MODEL_KEY.search(text)


def read_dataset(file: Path) -> Dataset:
    text, _ = read_text(file)
    with naming(file):
        fields = decode(parse_yaml(text, file), dict[str, Any])
        shape = _whole_numbers(fields.get("kpt_shape"), "kpt_shape")
        if len(shape) != 2 or not 0 < shape[0] <= _MOST_KEYPOINTS or shape[1] not in (2, 3):
            raise wrong_value("kpt_shape", "the number of keypoints, and 2 or 3", shape)
        names = _as_mapping(fields.get("names"), "names")
        # JSON has lists for tuples, and so has a project that keeps this.
        description: dict[str, Any] = {
            "kpt_shape": shape,
            "names": {number: _text(name, "a class's name") for number, name in names.items()},
            "kpt_names": _keypoint_names(fields.get("kpt_names"), shape[0], list(names)),
            "flip_idx": _whole_numbers(fields.get("flip_idx") or [], "flip_idx"),
            "gmstudio_skeleton": [
                _whole_numbers(edge, "an edge")
                for edge in _list(fields.get("gmstudio_skeleton") or [], "edges")
            ],
        }
        decode(description, Description)
        images = _as_mapping(fields.get("gmstudio_images"), "gmstudio_images")
        images = {label_file: _text(image, "an image's name") for label_file, image in images.items()}
        for name in images:
            if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
                raise InputError(f"gmstudio_images lists {name[:60]!r}, which is outside the data set")
    folders = _label_folders(Path(os.path.abspath(file)).parent, fields)
    return Dataset(file, cast(Description, description), folders, images)


def _label_folders(folder: Path, fields: Mapping[str, Any]) -> tuple[Path, ...]:
    """Return the folders of the splits' labels or, if none is found, the data set's own folder.

    A data set is often moved, so a path that leads nowhere is tried from the YAML file's ``folder``.
    """
    root = _existing_folder(folder, fields.get("path")) or folder
    found = []
    for key in _SPLIT_KEYS:
        entries = fields.get(key)
        for entry in entries if isinstance(entries, list) else [entries]:
            if isinstance(entry, str) and entry:
                labels = twin_folder(Path(entry.replace("\\", "/")), IMAGES, LABELS).as_posix()
                # Roboflow writes "../train/images" for a folder beside the file.
                found.append(
                    _existing_folder(root, labels.removeprefix("../")) or _existing_folder(root, labels)
                )
    return tuple(dict.fromkeys(filter(None, found))) or (root,)


def _existing_folder(folder: Path, name: Any) -> Path | None:
    if not isinstance(name, str) or name.startswith(("//", "\\\\")):  # another computer may take minutes
        return None
    path = folder / name.replace("\\", "/")
    return Path(os.path.abspath(path)) if os.path.isdir(path) else None


def _text(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text")
    return value


def _list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list")
    return value


def _whole_numbers(value: Any, name: str) -> list[int]:
    words = [_text(word, f"each value of {name}") for word in _list(value, name)]
    if not all(re.fullmatch(r"[0-9]{1,9}", word) for word in words):
        raise wrong_value(name, "whole numbers", ", ".join(words))
    return [int(word) for word in words]


def _as_mapping(value: Any, name: str) -> dict[str, Any]:
    """Return a mapping as it is, and a list by its indices."""
    if isinstance(value, dict):
        return value
    return {str(number): item for number, item in enumerate(_list(value or [], name))}


def _keypoint_names(value: Any, count: int, classes: list[str]) -> list[list[Any]]:
    """Return each class with its names. One plain list serves all classes."""
    is_plain_list = isinstance(value, list) and value and isinstance(value[0], str)
    by_class = dict.fromkeys(classes or ["0"], value) if is_plain_list else _as_mapping(value, "kpt_names")
    checked: dict[int, list[str]] = {}  # by the list's id, since an alias repeats one for many classes
    for names in by_class.values():
        if id(names) not in checked:
            checked[id(names)] = [_text(name, "a keypoint's name") for name in _list(names, "kpt_names")]
            if len(names) != count:
                raise InputError(f"kpt_names lists {len(names):,} keypoints, and kpt_shape says {count:,}")
    require_points(len(by_class) * count, "kpt_names")
    return [[number, checked[id(names)]] for number, names in by_class.items()]


def datasets_near(folder: Path) -> list[Dataset]:
    """Return the data sets that the labels in a folder may belong to, the likeliest first.

    Their YAML files lie in that folder or, if it is within ``labels``, up to two folders above that.
    """
    folders = [folder]
    above = [folder, *folder.parents[: _DEEPEST_FOLDER - 1]]
    labels = next((each for each in above if each.name == LABELS), None)
    if labels:
        folders = [*above[: above.index(labels) + 1], *labels.parents[:2]]
    for each in folders:
        files = [file for file in _entries(each) if file.suffix.lower() in YAML_SUFFIXES]
        files.sort(key=lambda file: file.stem not in ("data", "dataset"))
        found = [read_dataset(file) for file in files if _is_dataset_file(file)]
        if found:
            return found
    return []


def _is_dataset_file(file: Path) -> bool:
    try:
        return is_dataset(Probe(file))
    except InputError:
        return False


def _entries(folder: Path) -> list[Path]:
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError:
        return []
    return sorted(entries, key=_numbers_by_value)


def _numbers_by_value(entry: Path) -> str:
    """Return a key that sorts frame 2 before frame 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_PADDED_DIGITS), entry.name)


def iter_text_files(folder: Path, depth: int = 0) -> Iterator[Path]:
    """Yield the ``.txt`` files in a folder and a few levels below it."""
    for entry in _entries(folder):
        if entry.suffix.lower() == ".txt":
            yield entry
        elif depth < _DEEPEST_FOLDER and entry.suffix.lower() not in IMAGE_SUFFIXES and entry.is_dir():
            yield from iter_text_files(entry, depth + 1)


def twin_folder(folder: Path, name: str, other_name: str) -> Path:
    """Return a folder with the last ``name`` in its path replaced, as YOLO goes from images to labels."""
    parts = list(folder.parts)
    if name in parts:
        parts[len(parts) - 1 - parts[::-1].index(name)] = other_name
    return Path(*parts)


def label_places(image: Path) -> list[Path]:
    """Return where an image's labels may be: in ``labels``, or beside it."""
    folders = dict.fromkeys([twin_folder(image.parent, IMAGES, LABELS), image.parent])
    return [folder / f"{image.stem}.txt" for folder in folders]


class ImageIndex:
    """Finds the images of files of labels. It lists each folder once."""

    def __init__(self) -> None:
        self._by_folder: dict[Path, dict[str, Path]] = {}

    def images_in(self, folder: Path) -> dict[str, Path]:
        """Return a folder's images by their names without the ending."""
        if folder not in self._by_folder:
            files = [file for file in _entries(folder) if file.suffix.lower() in IMAGE_SUFFIXES]
            self._by_folder[folder] = {file.stem: file for file in reversed(files)}
        return self._by_folder[folder]

    def find(self, label_file: Path) -> Path | None:
        folder = label_file.parent
        for place in (twin_folder(folder, LABELS, IMAGES), folder, folder / IMAGES):
            if label_file.stem in self.images_in(place):
                return self.images_in(place)[label_file.stem]
        return None
