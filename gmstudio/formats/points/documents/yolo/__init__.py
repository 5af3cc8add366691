"""YOLO pose: a text file of labels for each image, and a YAML file that describes the data set.

A line of labels is an object: its class, the centre and the size of its box, and its keypoints. All are
shares of the image's size, from its corner.
"""

from gmstudio.formats.frames import CORNER, SHARES, Frame
from gmstudio.formats.points.documents.yolo.dataset import NAME, label_places
from gmstudio.formats.points.documents.yolo.reading import (
    read_yolo,
    read_yolo_files,
    recognise,
    recognise_folder,
)
from gmstudio.formats.points.documents.yolo.writing import describe_changes, write_yolo
from gmstudio.formats.points.format import Format

FORMAT = Format(
    NAME,
    "YOLO pose",
    ".yaml",
    Frame(origin=CORNER, unit=SHARES),
    recognise=recognise,
    recognise_folder=recognise_folder,
    reader=read_yolo,
    read_together=read_yolo_files,
    other_suffixes=(".yml", ".txt"),
    sidecar_places=label_places,
    writer=write_yolo,
    writer_notices=describe_changes,
    several_files=True,
    takes_folder=True,
    opens_images=True,
    one_point_per_track=True,
    has_states=True,
)
