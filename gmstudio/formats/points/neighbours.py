"""Words for the files that no format reads: the right name of well-known ones, and a way out."""

import re

from gmstudio.formats.points.probe import Content, Probe

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BY_BEGINNING = (
    (
        re.compile(rb"\x80[\x02-\x05]"),
        "a Python pickle, which is never opened, since it can run code; save its points as CSV",
    ),
    (re.compile(rb"\x93NUMPY"), "a single NumPy array; save it with numpy.savez(FILE, xy=array)"),
    (re.compile(rb"\xd0\xcf\x11\xe0"), "an old Office file, such as an .xls workbook; save its table as CSV"),
    (re.compile(rb"%PDF-"), "a PDF document; save its table as CSV"),
    (
        re.compile(rb"\0\0\0.ftyp(isom|iso\d|mp4\d|qt  |M4V |avc1)|RIFF.{4}AVI |\x1aE\xdf\xa3", re.DOTALL),
        "a video, not a file of points; save its frames as images, and open those",
    ),
)
_BY_XML_ROOT = {
    "annotation": "XML of Pascal VOC or of LabelMe's web tool, which is made for boxes and outlines; "
    "export the points as COCO keypoints or as CVAT's XML",
    "CellCounter_Marker_File": "a file of Fiji's Cell Counter; load it there, press Measure, and save the "
    "table as CSV",
    "TrackMate": "a TrackMate session; export its table of spots as CSV",
    "svg": "an SVG drawing, not a file of points; export the points as CSV from the program that drew them",
    "html": "a web page, not a file of points; if it is a download, fetch the raw file instead",
}
_BY_JSON_KEYS = (
    (("pose_keypoints_2d",), "OpenPose's JSON; convert it to COCO keypoints"),
    (("geometry", "coordinates"), "GeoJSON, as QuPath and QGIS write it; export the points there as a table"),
    (("objects", "geometryType"), "Supervisely's JSON; export the project as COCO keypoints"),
)


def describe_neighbour(probe: Probe) -> str:
    """Return words to follow "this is" for a well-known file that is not read, or else ""."""
    if probe.head.startswith(_HDF5):
        return _describe_hdf5(probe.head)
    for beginning, words in _BY_BEGINNING:
        if beginning.match(probe.head):
            return words
    for keys, words in _BY_JSON_KEYS:
        if all(map(probe.has_json_key, keys)):
            return words
    if probe.content is Content.TEXT and probe.text.startswith("#Insight Transform File"):
        return "a transform of ITK or 3D Slicer, not a file of points; export its landmarks instead"
    return _BY_XML_ROOT.get(probe.xml_root, "")


def _describe_hdf5(head: bytes) -> str:
    deeplabcut = "the CSV that DeepLabCut saves beside it"
    sleap = "the CSV of SLEAP's File > Export Analysis CSV"
    if b"df_with_missing" in head:
        return f"DeepLabCut's HDF5 file; use {deeplabcut}"
    if b"videos_json" in head or b"track_occupancy" in head:
        return f"SLEAP's HDF5 file; use {sleap}"
    return f"an HDF5 file; use {deeplabcut}, {sleap}, or a CSV from whichever program wrote it"


def describe_unknown(probe: Probe) -> str:
    """Return words to follow "this is" for any other file that no format recognises."""
    if probe.gmstudio_kind:
        return f"a GM Studio {probe.gmstudio_kind} file, not a file of points"
    if probe.xml_root:
        return f"{probe.content.value} (it begins with <{probe.xml_root[:40]}>)"
    return probe.content.value
