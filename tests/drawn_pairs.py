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


def moving_fish(folder):
    """Write a.png and b.png, where a fish moves and turns over still ground. Returns its landmarks."""
    ground, fish = cv2.imread(str(TOWN[1])), cv2.imread(str(FISH[0]))
    outline = cv2.convexHull(landmarks(FISH[0]).astype(np.int32))
    body = cv2.dilate(cv2.fillConvexPoly(np.zeros(fish.shape[:2], np.uint8), outline, 1), np.ones((45, 45)))
    places = []
    for name, degrees, shift in (("a.png", 0, (-130, -70)), ("b.png", 140, (60, 150))):
        matrix = cv2.getRotationMatrix2D((280, 200), degrees, 0.4)
        matrix[:, 2] += shift
        covered = cv2.warpAffine(body, matrix, (520, 520))[..., None] > 0
        cv2.imwrite(str(folder / name), np.where(covered, cv2.warpAffine(fish, matrix, (520, 520)), ground))
        places.append(landmarks(FISH[0]) @ matrix[:, :2].T + matrix[:, 2])
    return places
