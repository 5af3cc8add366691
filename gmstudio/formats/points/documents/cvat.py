"""CVAT's XML for images and for video, measured from the image's corner."""

from collections import Counter
from pathlib import Path
from xml.etree.ElementTree import Element

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.formats.annotations import Annotations, State
from gmstudio.formats.frames import CORNER, Frame
from gmstudio.formats.points.format import Format
from gmstudio.formats.points.marks import ONLY_2D, Marks, gathered, naming
from gmstudio.formats.points.probe import Probe
from gmstudio.formats.points.xml_text import read_xml, stated_xml_size, xml_number

_PLURALS = {"box": "boxes"}
_FRAME_LIMIT = 1e9


def _recognise(probe: Probe) -> bool:
    return probe.xml_root == "annotations"


def read_cvat(path: PathLike) -> Annotations:
    """Read images and frames. Equal labels correspond between images, and a track's points between frames."""
    root, guessed = read_xml(path)
    with naming(path):
        if root.tag != "annotations":
            raise InputError(f"not CVAT's XML, which begins with <annotations> and not <{root.tag[:40]}>")
        skipped: Counter[str] = Counter()
        images = []
        for image in root.iterfind("image"):
            size = stated_xml_size(image, image.get("width"), image.get("height"))
            marks = Marks(image.get("name", "").replace("\\", "/"), size)
            for shape in image:
                label = shape.get("label", "")
                _add_shape(marks, shape, label, label, skipped)
            images.append(marks)
        images += _frames(path, root, skipped)
        for marks in images:
            _forget_shared_states(marks)
        return gathered(path, images, skipped, guessed)


def _frames(path: PathLike, root: Element, skipped: Counter[str]) -> list[Marks]:
    """Return the frames of a video that have shapes, in their order."""
    size = None
    original = root.find("meta//original_size")
    if original is not None:
        size = stated_xml_size(original, original.findtext("width"), original.findtext("height"))
    frames: dict[int, Marks] = {}
    for n, track in enumerate(root.iterfind("track")):
        shapes = [shape for shape in track if shape.tag != "attribute"]
        label = track.get("label", "")
        # CVAT's export for video makes a track of each shape that was drawn on one frame.
        is_single_shape = sum(map(_is_shown, shapes)) == 1
        key = f"label {label}" if is_single_shape and label else f"track {n}"
        for shape in shapes:
            frame = _frame_number(shape)
            if frame not in frames:
                frames[frame] = Marks(_frame_name(path, frame), size)
            _add_shape(frames[frame], shape, label, key, skipped)
    return [frames[frame] for frame in sorted(frames)]


def _is_shown(shape: Element) -> bool:
    if shape.get("outside") == "1":
        return False
    return shape.tag != "skeleton" or any(part.get("outside") != "1" for part in shape.iterfind("points"))


def _frame_number(shape: Element) -> int:
    frame = xml_number(shape, shape.get("frame", ""), "frame")
    if not (frame.is_integer() and 0 <= frame < _FRAME_LIMIT):
        raise InputError(f"line {shape.get('line')}: there is no frame {frame:g}")
    return int(frame)


def _frame_name(path: PathLike, frame: int) -> str:
    """Return a frame's file name as in CVAT's archive, whose suffix has changed between releases."""
    names = [f"frame_{frame:06d}.{suffix}" for suffix in ("png", "PNG", "jpg")]
    folder = Path(path).parent
    for name in names:
        if (folder / name).exists() or (folder / "images" / name).exists():
            return name
    return names[0]


def _add_shape(marks: Marks, shape: Element, label: str, key: str, skipped: Counter[str]) -> None:
    """Add a shape's points, or count it as skipped. Shapes with the same ``key`` correspond."""
    if shape.tag == "skeleton":
        for part in shape.iterfind("points"):
            if shape.get("outside") == "1":
                part.set("outside", "1")
            _add_shape(marks, part, part.get("label", ""), f"{key}\n{part.get('label')}", skipped)
    elif shape.tag != "points":
        skipped[_PLURALS.get(shape.tag, f"{shape.tag[:20]}s")] += 1
    elif shape.get("outside") == "1":
        skipped["points marked as outside"] += shape.get("points", "").count(";") + 1
    else:
        points = shape.get("points", "").strip().rstrip(";").split(";")
        for n, point in enumerate(points):
            x, y = _position(shape, point)
            marks.add(x, y, label, f"{key}\n{n}" if key else "")
        if label and shape.get("occluded") == "1":
            marks.note_state(label, State.HIDDEN)


def _forget_shared_states(marks: Marks) -> None:
    """Forget that a point is hidden if others have its label, since a state belongs to a label."""
    for label, count in Counter(marks.labels).items():
        if count > 1:
            marks.specimen.get("states", {}).pop(label, None)


def _position(shape: Element, text: str) -> tuple[float, float]:
    values = text.split(",")
    if len(values) != 2:
        cause = f"is 3D; {ONLY_2D}" if len(values) == 3 else "is not of the form x,y"
        raise InputError(f"line {shape.get('line')}: the point {text[:40]!r} {cause}")
    return xml_number(shape, values[0], "x"), xml_number(shape, values[1], "y")


FORMAT = Format("cvat", "CVAT", ".xml", Frame(origin=CORNER), recognise=_recognise, reader=read_cvat)
