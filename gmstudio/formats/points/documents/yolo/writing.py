"""Writing YOLO pose: a YAML file, and a file of labels for each image."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, Required, TypedDict

import numpy as np

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, write_atomically
from gmstudio.core.limits import require_points
from gmstudio.core.memory import require_memory
from gmstudio.formats.annotations import CONFIRMED, Annotations, MarkedImage, State
from gmstudio.formats.frames import CORNER
from gmstudio.formats.points.documents.yolo.dataset import (
    IMAGES,
    LABELS,
    NAME,
    YAML_SUFFIXES,
    Description,
    read_dataset,
    twin_folder,
)
from gmstudio.formats.points.documents.yolo.labels import VISIBLE, visibility
from gmstudio.formats.points.marks import naming
from gmstudio.formats.points.object_layout import (
    KeptBox,
    Layout,
    arrange_objects,
    assign_boxes,
    describe_new_boxes,
    enclosing_box,
    kept_content,
)
from gmstudio.formats.points.output import distinct, is_folder, made_folder
from gmstudio.vision.image import IMAGE_SUFFIXES

_SPLITS = {"train": "train", "val": "val", "valid": "val", "validation": "val", "test": "test"}  # by folder
_BYTES_PER_KEYPOINT = 80
_MOST_CLASSES = 100_000


class KeptObject(TypedDict, total=False):
    kind: Required[int]  # its class
    box: Required[tuple[float, float, float, float]]  # the centre and the size
    keypoints: list[tuple[str, float, float, int]]  # name, x, y and visibility


class _Object(NamedTuple):
    kind: int
    box: Sequence[float]
    keypoints: dict[str, tuple[float, float, int]]  # x, y and visibility, by name


def write_yolo(path: PathLike, annotations: Annotations) -> list[Path]:
    """Write ``labels/IMAGE.txt`` for each image, beside the YAML file ``path`` or with ``data.yaml`` in it.

    Under any other ending, the labels of a single image go to ``path``, and the YAML file is ``STEM.yaml``.
    """
    annotations = annotations.with_unmarked(NAME)
    images = annotations.images
    with naming(path):
        kept = kept_content(annotations.extras, NAME, Description, Description())
        layout = arrange_objects(annotations, _known_names(kept))
        if not layout.names:
            raise InputError("there are no points to write")
        object_count = sum(map(len, layout.objects))
        require_memory(_BYTES_PER_KEYPOINT * object_count * len(layout.names), "a keypoint for every track")
        objects = [_objects(image, found) for image, found in zip(images, layout.objects, strict=True)]
        all_objects = [each for found in objects for each in found]
        names = _names_by_class(layout, all_objects, kept, has_template=annotations.template is not None)
    values = _values_per_keypoint(all_objects, names, kept)
    yaml_file, label_names = _output_files(Path(path), images)
    label_files = [yaml_file.parent / name for name in label_names]
    _require_own_files(Path(path), yaml_file, label_files)
    if is_folder(path):
        made_folder(Path(path))
    description = _split_folders(label_names) | _describe_keypoints(annotations, names, values, kept)
    image_names = {name: image.name for name, image in zip(label_names, images, strict=True)}
    write_atomically(yaml_file, _encode_yaml(description, image_names))
    for file, found in zip(label_files, objects, strict=True):
        made_folder(file.parent, parents=True)
        write_atomically(file, "".join(_line(each, names[each.kind], values) for each in found).encode())
    return [*label_files, yaml_file] if Path(path) in label_files else [yaml_file, *label_files]


def _known_names(kept: Description) -> list[str]:
    """Return the keypoints of the file that was imported, of all its classes."""
    names = [name for _, names in kept.get("kpt_names", []) for name in names]
    if names or "kpt_shape" not in kept:
        return list(dict.fromkeys(names))
    require_points(kept["kpt_shape"][0], "kpt_shape")
    return [str(number) for number in range(1, kept["kpt_shape"][0] + 1)]


def _objects(image: MarkedImage, found: Sequence[Mapping[str, int]]) -> list[_Object]:
    kept = kept_content(image.extras, NAME, list[KeptObject], [])
    objects = []
    for index, rows, not_imported in assign_boxes(image, NAME, found, [_corners(each) for each in kept]):
        old = _new_object(image, list(rows.values())) if index is None else kept[index]
        keypoints = {old["keypoints"][n][0]: old["keypoints"][n][1:] for n in not_imported}
        for name, row in rows.items():
            x, y = image.xy[row].tolist()
            keypoints[name] = (x, y, visibility(image.states.get(image.labels[row], CONFIRMED)))
        if not 0 <= old["kind"] < _MOST_CLASSES:
            raise InputError(f"YOLO has no class {old['kind']}")
        objects.append(_Object(old["kind"], old["box"], keypoints))
    return objects


def _corners(kept: KeptObject) -> KeptBox:
    x, y, width, height = kept["box"]
    return KeptBox(
        (x - width / 2, y - height / 2), (x + width / 2, y + height / 2), len(kept.get("keypoints", []))
    )


def _new_object(image: MarkedImage, rows: list[int]) -> KeptObject:
    size = np.array(image.size or (1, 1), float)
    corners = enclosing_box(image.xy[rows] * size, least_margin=1, last=size.tolist())
    low, high = np.clip(np.divide(corners, size), 0, 1)
    return {"kind": 0, "box": (*((low + high) / 2).tolist(), *(high - low).tolist())}


def _names_by_class(
    layout: Layout, objects: Sequence[_Object], kept: Description, has_template: bool
) -> dict[int, list[str]]:
    """Return each class's keypoints. Classes keep names of their own as long as these hold their points."""
    count = max(len(kept.get("names", {})), *(each.kind + 1 for each in objects), 1)
    kept_names = dict(kept.get("kpt_names", []))
    own = {kind: kept_names.get(str(kind), []) for kind in range(count)}
    lengths = {len(set(names)) for names in own.values()} | {len(names) for names in own.values()}
    holds_points = all(each.keypoints.keys() <= set(own[each.kind]) for each in objects)
    follows_template = not has_template or layout.names in own.values()
    if len(lengths) == 1 and own[0] and holds_points and follows_template:
        return own
    return dict.fromkeys(own, layout.names)


def _values_per_keypoint(
    objects: Sequence[_Object], names: Mapping[int, list[str]], kept: Description
) -> int:
    """Return 3, or 2 if the imported file had no visibilities and none are needed now."""
    if kept.get("kpt_shape", (0, 3))[1] != 2:
        return 3
    for each in objects:
        visible = [point for point in each.keypoints.values() if point[2] == VISIBLE and min(point) > 0]
        if len(visible) < len(names[each.kind]):
            return 3
    return 2


def _describe_keypoints(
    annotations: Annotations, names: Mapping[int, list[str]], values: int, kept: Description
) -> dict[str, Any]:
    """Return the YAML file's fields on the classes and their keypoints."""
    fields: dict[str, Any] = {"kpt_shape": [len(names[0]), values]}
    if kept.get("flip_idx") and names[0] == dict(kept.get("kpt_names", [])).get("0", _known_names(kept)):
        fields["flip_idx"] = kept["flip_idx"]
    fields["names"] = {kind: kept.get("names", {}).get(str(kind), f"object {kind}") for kind in names}
    fields["kpt_names"] = {kind: list(keypoints) for kind, keypoints in names.items()}
    template = annotations.template or annotations.suggested_template
    if template and template.edges and tuple(names[0][: len(template.labels)]) == template.labels:
        fields["gmstudio_skeleton"] = [list(edge) for edge in template.edges]
    return fields


def _line(found: _Object, names: Sequence[str], values: int) -> str:
    numbers = [found.kind, *found.box]
    for name in names:
        numbers += found.keypoints.get(name, (0, 0, 0))[:values]
    return " ".join(f"{number:.10f}".rstrip("0").rstrip(".") for number in numbers) + "\n"


def _output_files(path: Path, images: Sequence[MarkedImage]) -> tuple[Path, list[str]]:
    """Return the YAML file, and the paths from its folder to the files of labels."""
    if is_folder(path):
        yaml_file = path / "data.yaml"
    elif path.suffix.lower() in YAML_SUFFIXES:
        yaml_file = path
    else:
        yaml_file = path.with_suffix(".yaml")
        if len(images) == 1:
            return yaml_file, [path.name]
    stems = [_label_stem(image.name) or f"{LABELS}/{n}" for n, image in enumerate(images, 1)]
    return yaml_file, [f"{stem}.txt" for stem in distinct(stems, "-")]


def _label_stem(image_name: str) -> str:
    """Return where YOLO seeks an image's labels, without the ending and never outside the data set."""
    parts = [part.replace(":", "") for part in image_name.replace("\\", "/").split("/")]
    parts = [part for part in parts if part.strip(".")]
    if not parts:
        return ""
    *folders, name = parts
    stem = PurePosixPath(name).stem if name.lower().endswith(IMAGE_SUFFIXES) else name
    if IMAGES not in folders:
        return f"{LABELS}/{stem}"
    last = len(folders) - 1 - folders[::-1].index(IMAGES)
    split = [folder for folder in folders[:last][-1:] if folder in _SPLITS]
    return "/".join([*split, LABELS, *folders[last + 1 :], stem])


def _require_own_files(path: Path, yaml_file: Path, label_files: Sequence[Path]) -> None:
    """Refuse to replace files other than ``path``, unless an earlier export to the same place wrote them."""
    own = {path}
    if os.path.isfile(yaml_file):
        with contextlib.suppress(InputError):
            listed = read_dataset(yaml_file).images
            own.update([yaml_file, *(yaml_file.parent / name for name in listed)] if listed else [])
    for file in (yaml_file, *label_files):
        if file not in own and os.path.lexists(file):
            raise InputError(f"{file}: this file is of another data set; choose another folder to keep it")


def _split_folders(label_names: Sequence[str]) -> dict[str, Any]:
    """Return the folders of images for training and so on. Without a split, all images serve both."""
    splits: dict[str, list[str]] = {}
    for folder in dict.fromkeys(Path(name).parent for name in label_names):
        split = next((_SPLITS[part] for part in folder.parts if part in _SPLITS), "train")
        splits.setdefault(split, []).append(twin_folder(folder, LABELS, IMAGES).as_posix())
    first = next(iter(splits.values()))
    splits = {"train": first, "val": splits.get("train", first)} | splits
    return {split: folders[0] if len(folders) == 1 else list(folders) for split, folders in splits.items()}


def _encode_yaml(description: Mapping[str, Any], image_names: Mapping[str, str]) -> bytes:
    import yaml  # on use, to keep it out of the program's start

    text = yaml.safe_dump(description, allow_unicode=True, sort_keys=False, default_flow_style=None)
    text += yaml.safe_dump({"gmstudio_images": image_names}, allow_unicode=True, sort_keys=False)
    return text.encode()


def describe_changes(annotations: Annotations) -> list[str]:
    """Return sentences on what would keep YOLO from training on these images as the user means it."""
    images = annotations.images
    notices = describe_new_boxes(annotations, NAME)
    predicted = sum(status.state is State.PREDICTED for image in images for status in image.states.values())
    if predicted:
        notices.append(f"In YOLO pose, predicted landmarks ({predicted:,}) look like confirmed ones.")
    outside = sum(_has_point_outside(image) for image in images)
    if outside:
        notices.append(f"YOLO passes over the images that have a point beyond their edge ({outside:,}).")
    misplaced = [image for image in images if not _is_in_place(image.name)]
    if misplaced:
        notices.append(
            f"The images are not copied ({len(misplaced):,}). For training, put them into a folder "
            f"{IMAGES} beside {LABELS}, under the names of their labels."
        )
    return notices


def _has_point_outside(image: MarkedImage) -> bool:
    from_corner = image.xy + CORNER
    return image.size is not None and bool(((from_corner < 0) | (from_corner > image.size)).any())


def _is_in_place(image_name: str) -> bool:
    labels = Path(_label_stem(image_name))
    return twin_folder(labels.parent, LABELS, IMAGES) == Path(image_name).parent
