"""Reading YOLO pose: one file of labels, several, a folder, or all that a YAML file describes."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_images
from gmstudio.formats.annotations import CONFIRMED, Annotations, Extras, State, Status
from gmstudio.formats.points.documents.yolo.dataset import (
    IMAGES,
    LABELS,
    NAME,
    Dataset,
    ImageIndex,
    datasets_near,
    is_dataset,
    iter_text_files,
    read_dataset,
    twin_folder,
)
from gmstudio.formats.points.documents.yolo.labels import (
    BOX_VALUES,
    HIDDEN,
    VISIBILITIES,
    LabelFile,
    Shape,
    infer_shape,
    is_label_file,
    read_label_file,
    require_shape,
    visibility,
)
from gmstudio.formats.points.marks import Marks, gathered, naming
from gmstudio.formats.points.objects import FoundObject, Keypoint, ObjectCollector, with_suggested_template
from gmstudio.formats.points.output import relative_path
from gmstudio.formats.points.probe import Probe
from gmstudio.vision.image_facts import ImageFacts, read_facts

_NO_LABELS = ("classes.txt", "labels.txt")  # lists of the classes, which tools put among the labels
_SPLIT_DEPTH = 2  # a folder such as labels/train is one of labels too
_MOST_NEIGHBOURS = 100  # images whose sizes are compared for a file that names none
_MOST_FILES_TRIED = 1000  # to tell whether a folder holds labels


def recognise(probe: Probe) -> bool:
    return is_dataset(probe) or is_label_file(probe)


def recognise_folder(folder: Path) -> bool:
    return any(map(_looks_like_labels, islice(iter_text_files(folder), _MOST_FILES_TRIED)))


def _looks_like_labels(file: Path) -> bool:
    try:
        return is_label_file(Probe(file))
    except InputError:
        return False


def read_yolo(path: PathLike) -> Annotations:
    """Read a file of labels, a folder of them, or a YAML file with all labels of its data set."""
    whole_path = Path(os.path.abspath(path))
    if os.path.isdir(path):
        files = _label_files_in(whole_path)
        datasets = datasets_near(whole_path) or (datasets_near(files[0].parent) if files else [])
        return _read_files(path, files, _choose(datasets, files), whole_path)
    if not is_dataset(Probe(path)):
        return read_yolo_files([path])
    dataset = read_dataset(Path(path))
    dataset = replace(dataset, file=whole_path)
    files = [whole_path.parent / name for name in dataset.images]
    is_single = len(files) == 1 and files[0].parent == whole_path.parent
    if not (is_single and os.path.isfile(files[0])):  # files may have been added, or sorted into splits
        found = dict.fromkeys(file for folder in dataset.folders for file in _label_files_in(folder))
        files = list(dict.fromkeys([*(file for file in files if file in found), *found]))
    if not files:
        raise InputError(f"{path}: this describes a YOLO data set, but no folder of labels lies beside it")
    return _read_files(path, files, dataset, whole_path.parent)


def read_yolo_files(paths: Sequence[PathLike]) -> Annotations:
    """Read an image from each file of labels."""
    files = [Path(os.path.abspath(path)) for path in paths]
    folder = files[0].parent
    dataset = _choose(datasets_near(folder), files)
    if len(files) > 1:
        for file in files:
            if is_dataset(Probe(file)):
                raise InputError(f"{file}: this YAML file stands for all its labels, so choose it alone")
        return _read_files(folder, files, dataset, folder)
    annotations = _read_files(paths[0], files, dataset, folder)
    return annotations if annotations.images[0].name else _with_size_of_neighbours(annotations, paths[0])


def _label_files_in(folder: Path) -> list[Path]:
    """Return the text files of the folders called ``labels``, or else those that look like labels."""
    files = [file for file in iter_text_files(folder) if file.name not in _NO_LABELS]
    in_labels = [file for file in files if LABELS in file.parts[len(folder.parts) - _SPLIT_DEPTH :]]
    return in_labels or [file for file in files if _looks_like_labels(file)]


def _choose(datasets: Sequence[Dataset], files: Sequence[Path]) -> Dataset:
    """Return the data set of some files. One of ours has those that it lists, and all in its ``labels``."""
    for dataset in datasets:
        if any(dataset.listed_image(file) is not None for file in files):
            return dataset
    in_labels = any(LABELS in file.parts for file in files)
    return next((dataset for dataset in datasets if in_labels or not dataset.images), Dataset())


def _read_files(source: PathLike, paths: Sequence[Path], dataset: Dataset, folder: Path) -> Annotations:
    """Read files of labels. ``source`` is named in messages, and the images are named from ``folder``."""
    require_images(len(paths), f"{source}: the data set")
    files = [read_label_file(_as_given(path, source)) for path in paths]
    if not any(file.rows for file in files):
        raise InputError(f"{source}: the YOLO labels hold no objects")
    shape, notices = _shape(source, files, dataset)
    names = dict(dataset.description.get("kpt_names", []))
    numbers = [str(number) for number in range(1, shape.keypoints + 1)]
    has_confidences = _has_confidences(files, shape)
    collector = ObjectCollector()
    index = ImageIndex()
    skipped: Counter[str] = Counter()
    images = []
    image_files = []  # of the images that have points
    for path, file in zip(paths, files, strict=True):
        image_file, name = _find_image(path, dataset, index, folder)
        if not name and len(paths) > 1:  # where the image should be, without its unknown ending
            name = relative_path(twin_folder(path.parent, LABELS, IMAGES) / path.stem, folder.resolve())
        marks = Marks(name)
        objects = []
        for row in file.rows:
            kind = str(int(row[0]))
            labels = names.get(kind, numbers)
            keypoints = _keypoints(row, shape, labels, has_confidences, skipped)
            objects.append(FoundObject(keypoints, kind, labels))
        collector.add(marks, objects)
        kept = [_kept(row, found) for row, found in zip(file.rows, objects, strict=True)]
        if marks.xy:
            image_files.append(image_file)
        else:
            marks.size = _size_of(image_file)
        if marks.xy or marks.size:
            marks.extras[NAME] = Extras(kept, {"boxes": len(kept)})
        else:  # without points and without an image, there is nothing to write back
            skipped["objects without keypoints"] += len(kept)
        images.append(marks)
    with naming(source):
        annotations = gathered(source, images, skipped, guessed=False)
    if os.path.isdir(source):
        annotations = _with_facts(annotations, image_files)
    description = {**dataset.description, "kpt_shape": list(shape)}
    annotations = replace(
        annotations,
        notices=(*annotations.notices, *notices),
        extras={NAME: Extras(description, {"names of classes": len(dataset.description.get("names", {}))})},
    )
    first_kind = next(str(int(row[0])) for file in files for row in file.rows if len(row) > BOX_VALUES)
    skeleton = dataset.description.get("gmstudio_skeleton", [])
    annotations = with_suggested_template(annotations, names.get(first_kind, numbers), skeleton)
    return collector.with_notice(annotations, source)


def _size_of(image_file: Path | None) -> tuple[int, int] | None:
    facts = read_facts(image_file) if image_file else None
    return facts.size if facts else None


def _with_facts(annotations: Annotations, image_files: Sequence[Path | None]) -> Annotations:
    """Give a folder's images their facts. Those of a file are sought later, from that file's folder."""
    images = []
    for image, file in zip(annotations.images, image_files, strict=True):
        facts = read_facts(file) if file else None
        images.append(replace(image, facts=facts) if facts else image)
    return replace(annotations, images=tuple(images))


def _as_given(path: Path, source: PathLike) -> Path:
    """Return a file's path as the user has spelled it, if it is the one that was named."""
    return Path(source) if path == Path(os.path.abspath(source)) else path


def _shape(source: PathLike, files: Sequence[LabelFile], dataset: Dataset) -> tuple[Shape, list[str]]:
    """Return the shape of the keypoints, and a notice if it is a guess."""
    has_keypoints = any(len(row) > BOX_VALUES for file in files for row in file.rows)
    if dataset.file and has_keypoints:
        shape = Shape(*dataset.description["kpt_shape"])
        for file in files:
            require_shape(file, shape, dataset.file.name)
        return shape, []
    shape, is_guess = infer_shape(files)
    notice = (
        f"{source}: no YAML file gives kpt_shape, so each object is taken to have {shape.keypoints} "
        f"keypoints of {shape.values} values. If these are outlines for segmentation, that is wrong."
    )
    return shape, [notice] if is_guess else []


def _has_confidences(files: Sequence[LabelFile], shape: Shape) -> bool:
    """Tell whether the third values are those of a prediction, and not visibilities."""
    rows = (row for file in files for row in file.rows if len(row) > BOX_VALUES)
    return shape.values == 3 and any(not np.isin(shape.of(row)[:, 2], VISIBILITIES).all() for row in rows)


def _keypoints(
    row: Array, shape: Shape, labels: Sequence[str], has_confidences: bool, skipped: Counter[str]
) -> list[Keypoint]:
    if len(row) == BOX_VALUES:
        return []
    keypoints = []
    for label, (x, y, *third) in zip(labels, shape.of(row).tolist(), strict=True):
        status = _status(x, y, third[0] if third else None, has_confidences)
        if status:
            keypoints.append(Keypoint(label, x, y, status))
    skipped["unlabelled keypoints"] += len(labels) - len(keypoints)
    skipped["scores and track numbers of objects"] += len(row) - BOX_VALUES - shape.keypoints * shape.values
    return keypoints


def _status(x: float, y: float, third: float | None, has_confidences: bool) -> Status | None:
    """Return what a keypoint's values say of it, or None if it is not labelled."""
    if third is None:
        return None if x == y == 0 or x < 0 or y < 0 else CONFIRMED
    if third <= 0:
        return None
    if has_confidences:
        return None if x == y == 0 else Status(State.PREDICTED, min(third, 1.0))
    return Status(State.HIDDEN) if third == HIDDEN else CONFIRMED


def _kept(row: Array, found: FoundObject) -> dict[str, Any]:
    """Return the fields of the writer's ``KeptObject``."""
    kept: dict[str, Any] = {"kind": int(row[0]), "box": row[1:BOX_VALUES].tolist()}
    if found.keypoints:
        kept["keypoints"] = [[label, x, y, visibility(status)] for label, x, y, status in found.keypoints]
    return kept


def _find_image(path: Path, dataset: Dataset, index: ImageIndex, folder: Path) -> tuple[Path | None, str]:
    """Return the image of a file of labels if it is found, and its name from ``folder`` if one is known."""
    listed = dataset.listed_image(path)
    file = None
    if listed and dataset.file and not listed.startswith("//"):
        file = dataset.file.parent / listed
    if file is None or not os.path.isfile(file):
        file = index.find(path)
    return file, relative_path(file, folder.resolve()) if file else listed or ""


def _with_size_of_neighbours(annotations: Annotations, path: PathLike) -> Annotations:
    """Give labels without an image the size of the images beside them, if these all have the same."""
    neighbours = ImageIndex().images_in(Path(os.path.abspath(path)).parent).values()
    if len(neighbours) > _MOST_NEIGHBOURS:
        return annotations
    sizes = {facts.size for facts in map(read_facts, neighbours) if facts and facts.size}
    if len(sizes) != 1:
        return annotations
    (size,) = sizes
    notice = (
        f"{path}: no image has the name of this file. Unless you choose one, as with --images, it is taken "
        f"to have the size of the images beside it, {size[0]} x {size[1]}."
    )
    image = replace(annotations.images[0], facts=ImageFacts(size))
    return replace(annotations, images=(image,), notices=(*annotations.notices, notice))
