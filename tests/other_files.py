"""Small files as other programs write them. Points are given in our coordinates."""

import io
import zipfile

import cv2
import numpy as np
from roifile import ROI_TYPE, ImagejRoi

SIZE = (200, 150)


def roi(points, kind=ROI_TYPE.POINT, **fields):
    selection = ImagejRoi.frompoints(np.array(points), name=fields.pop("name", "0030-0040"))
    selection.roitype = kind
    for key, value in fields.items():
        setattr(selection, key, np.array(value, np.uint32) if isinstance(value, list) else value)
    return selection.tobytes()


def roi_set(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", compression) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, compression)
    return stream.getvalue()


def keypoint(label, x, y, size=SIZE, **fields):
    """One result of Label Studio."""
    value = {"x": 100 * (x + 0.5) / size[0], "y": 100 * (y + 0.5) / size[1], "width": 0.5}
    return {
        "type": "keypointlabels",
        "from_name": "kp",
        "to_name": "img",
        "original_width": size[0],
        "original_height": size[1],
        "value": value | {"keypointlabels": [label]},
    } | fields


def task(image, results, **fields):
    return {"id": 1, "data": {"img": image}, "annotations": [{"id": 1, "result": results}]} | fields


def via_2(points_by_image):
    images = {}
    for name, points in points_by_image.items():
        regions = [
            {"shape_attributes": {"name": "point", "cx": x, "cy": y}, "region_attributes": {"part": label}}
            for label, x, y in points
        ]
        images[f"{name}500"] = {"filename": name, "size": 500, "regions": regions, "file_attributes": {}}
    return images


def markups(points, system="LPS"):
    control_points = [{"label": label, "position": position} for label, *position in points]
    return {"markups": [{"type": "Fiducial", "coordinateSystem": system, "controlPoints": control_points}]}


def shapes(points, more=""):
    """A shape file of StereoMorph."""
    rows = "".join(f"\t\t{label}\t{x}\t{y}\n" for label, x, y in points)
    attributes = f"type=matrix rownames=TRUE colnames=FALSE nrow={len(points)} ncol=2 as.numeric=TRUE"
    landmarks = f"\t<landmarks.pixel {attributes} >\n{rows}\t</landmarks.pixel>\n"
    return f"<shapes type=list>\n{more}{landmarks}</shapes>\n"


def opencv_yaml(**matrices):
    storage = cv2.FileStorage(".yml", cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    for name, matrix in matrices.items():
        storage.write(name, np.array(matrix, np.float32))
    return storage.releaseAndGetString()
