"""The formats of points that are no tables: JSON, XML, lines of text and binary files."""

# Each module defines FORMAT. A file is offered to them from the last to the first, so a special kind of
# JSON goes below the general one.
MODULES = (
    "own_json",
    "npz",
    "hugin",
    "tps",
    "labelme",
    "coco",
    "colmap",
    "cvat",
    "ibug",
    "willow",
    "yolo",
    "dlib",
    "fiji_roi",
    "label_studio",
    "via",
    "slicer",
    "stereomorph",
    "opencv",
)
