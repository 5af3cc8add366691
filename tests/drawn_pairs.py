"""Pairs of images with an exact truth, made from the samples."""

import cv2
import numpy as np

from gmstudio.formats.points_csv import read_points
from tests.support import SAMPLES, apply_homography

TOWN = SAMPLES / "town_a.jpg", SAMPLES / "town_b.jpg"
FISH = SAMPLES / "fish_a.jpg", SAMPLES / "fish_b.jpg"
UNRELATED = SAMPLES / "viewpoint_a.jpg", SAMPLES / "town_b.jpg"


def landmarks(image):
    points = read_points(image.with_suffix(".csv"))
    return points.xy[np.argsort(points.labels)]


def in_view(xy):
    """Where places of the town's map lie in its view from the air."""
    return apply_homography(np.loadtxt(SAMPLES / "town_homography.txt"), np.array(xy, float))


def turned(image, file, degrees, scale=1.0, fill=0):
    """Write the image turned and resized. Returns the function that carries its places along."""
    pixels = cv2.imread(str(image))
    height, width = pixels.shape[:2]
    matrix = cv2.getRotationMatrix2D((0, 0), degrees, scale)
    corners = np.array([(0, 0), (width, 0), (0, height), (width, height)]) @ matrix[:, :2].T
    matrix[:, 2] = -corners.min(axis=0)
    size = np.ceil(np.ptp(corners, axis=0)).astype(int).tolist()
    cv2.imwrite(str(file), cv2.warpAffine(pixels, matrix, size, borderValue=(fill,) * 3))
    return lambda xy: xy @ matrix[:, :2].T + matrix[:, 2]


def errors(found, truth):
    return np.linalg.norm(found - truth, axis=1)
