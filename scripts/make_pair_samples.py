"""Draw the samples of the presets multimodal and semantic. ``make_samples.py`` saves them."""

from typing import NamedTuple

import cv2
import numpy as np
import scipy

from gmstudio.core.arrays import Array

Colour = tuple[int, int, int]

_LAND_SIDE = 760  # pixels
_TOWN_SIZE = 520, 520
_FISH_SIZE = 560, 400
_OVERSAMPLING = 3


def _noise(rng: np.random.Generator, shape: tuple[int, ...], blur: float) -> Array:
    values = cv2.GaussianBlur(rng.normal(size=shape), (0, 0), blur)
    return values / values.std()


def _curve(knots: Array, closed: bool = False) -> Array:
    """A smooth line through these points."""
    knots = np.vstack([knots, knots[:1]]) if closed else knots
    spline = scipy.interpolate.CubicSpline(
        np.arange(len(knots)), knots, bc_type="periodic" if closed else "natural"
    )
    return np.asarray(spline(np.linspace(0, len(knots) - 1, 30 * len(knots))))


def _land(rng: np.random.Generator) -> tuple[Array, Array]:
    """Per pixel, the number of its plot and what covers it: 0 field, 1 wood, 2 water, 3 road, 4 house."""
    shape = _LAND_SIDE, _LAND_SIDE
    pixels = np.indices(shape)[::-1].reshape(2, -1).T
    plots = scipy.spatial.KDTree(rng.uniform(0, _LAND_SIDE, (110, 2))).query(pixels, p=1)[1].reshape(shape)
    cover = (rng.random(110) < 0.25)[plots].astype(np.uint8)
    cover[_noise(rng, shape, 34) > 1.35] = 2
    along = np.linspace(-20, _LAND_SIDE + 20, 7)
    river = _curve(np.column_stack([along, 380 + rng.normal(0, 70, 7)]))
    cv2.polylines(cover, [river.astype(np.int32)], False, 2, 17)
    for number in range(7):
        across = rng.uniform(80, _LAND_SIDE - 80) + np.cumsum(rng.normal(0, 35, 7))
        road = _curve(np.column_stack([along, across][:: 1 if number % 2 else -1]))
        cv2.polylines(cover, [road.astype(np.int32)], False, 3, 5)
        for step in rng.choice(len(road) - 1, 16):
            angle = np.arctan2(*(road[step + 1] - road[step])[::-1])
            centre = road[step] + rng.choice([-15, 15]) * np.array([-np.sin(angle), np.cos(angle)])
            house = cv2.boxPoints((tuple(centre), tuple(rng.uniform((10, 8), (24, 13))), np.degrees(angle)))
            cv2.fillConvexPoly(cover, house.astype(np.int32), 4)
    return plots, cover


def town(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """A map, a turned view of the same land from the air, and the homography from the map to the view."""
    plots, cover = _land(rng)
    inks = np.array([(246, 243, 232), (205, 229, 190), (166, 204, 240), (214, 150, 70), (120, 112, 110)])
    chart = inks[cover].astype(np.uint8)
    borders = cv2.morphologyEx(plots.astype(np.uint8), cv2.MORPH_GRADIENT, np.ones((2, 2))) > 0
    chart[borders & (cover == 0) & (plots % 2 == 0)] = 200, 196, 184
    margin = (_LAND_SIDE - _TOWN_SIZE[0]) // 2
    chart = cv2.GaussianBlur(chart, (0, 0), 0.6)[margin:-margin, margin:-margin]

    view = np.array([(0, 0, 0), (38, 66, 36), (70, 92, 96), (190, 188, 180), (205, 150, 125)], float)[cover]
    crops = rng.uniform(0.7, 1.25, (110, 1)) * rng.uniform((95, 105, 55), (135, 125, 80), (110, 3))
    view[cover == 0] = crops[plots][cover == 0]
    roughness = np.array([6, 16, 2, 5, 9])[cover]
    view += (roughness * _noise(rng, cover.shape, 1.3) + 5 * _noise(rng, cover.shape, 9))[..., None]
    seen = np.vstack([cv2.getRotationMatrix2D((_LAND_SIDE / 2, _LAND_SIDE / 2), 62, 1.15), (0, 0, 1)])
    seen[:2, 2] += 25 - margin, -15 - margin
    view = cv2.warpAffine(np.clip(view, 0, 255).astype(np.uint8), seen[:2], _TOWN_SIZE, flags=cv2.INTER_CUBIC)
    return chart, view, seen @ np.array([[1, 0, margin], [0, 1, margin], [0, 0, 1]])


class Species(NamedTuple):
    length: float  # pixels from the body's middle to the snout
    depth: float  # and to the back
    fin: float  # the fins' size, in depths
    tilt: float  # degrees
    middle: tuple[float, float]
    back: Colour
    belly: Colour
    fins: Colour
    water: Colour
    striped: bool


PERCH = Species(
    175, 82, 0.62, 6, (305, 205), (70, 110, 50), (235, 230, 170), (215, 95, 45), (150, 195, 205), True
)
TROUT = Species(
    150, 46, 0.85, -13, (290, 190), (190, 140, 150), (245, 240, 240), (200, 190, 150), (25, 60, 80), False
)


def fish(species: Species, rng: np.random.Generator) -> tuple[Array, dict[str, Array]]:
    """A fish in water, and its landmarks. Its parts are laid out in half lengths and half depths."""
    width, height = (_OVERSAMPLING * side for side in _FISH_SIZE)
    turn = cv2.getRotationMatrix2D((0, 0), species.tilt, _OVERSAMPLING)[:, :2]

    def placed(points: object) -> Array:
        scaled = np.array(points, float) * (species.length, species.depth)
        return scaled @ turn.T + _OVERSAMPLING * np.array(species.middle)

    def line(points: Array, colour: Colour, thickness: int) -> None:
        cv2.polylines(picture, [points.astype(np.int32)], False, colour, thickness)

    def draw_fin(base: list[tuple[float, float]], edge: list[tuple[float, float]]) -> None:
        rim = _curve(placed(edge))
        first, last = placed(base)
        roots = np.linspace(first, last, len(rim))
        cv2.fillPoly(picture, [np.vstack([rim, roots[::-1]]).astype(np.int32)], species.fins)
        for ray in zip(roots[::7], rim[::7], strict=True):
            line(np.array(ray), dark, 2)

    shading = cv2.resize(_noise(rng, (height // 8, width // 8), 9), (width, height))
    picture = np.clip(np.array(species.water) + 11 * shading[..., None], 0, 255).astype(np.uint8)
    dark: Colour = species.fins[0] // 2, species.fins[1] // 2, species.fins[2] // 2
    fin = species.fin
    tail = [(-1.42, -1.3 * fin), (-1.3, -0.5 * fin), (-1.22, 0), (-1.3, 0.5 * fin), (-1.42, 1.3 * fin)]
    dorsal = [(0.22, -0.95 - fin), (-0.1, -0.95 - 0.75 * fin), (-0.48, -0.75 - 0.3 * fin)]
    anal = [(-0.56, 0.7 + 0.9 * fin), (-0.64, 0.6 + 0.5 * fin), (-0.76, 0.55)]
    pelvic = [(0.02, 0.9 + 0.85 * fin), (-0.02, 0.9 + 0.5 * fin), (0.0, 1.05)]
    draw_fin([(-0.9, -0.2), (-0.9, 0.2)], tail)
    draw_fin([(0.38, -0.85), (-0.4, -0.65)], dorsal)
    draw_fin([(-0.35, 0.7), (-0.68, 0.35)], anal)
    draw_fin([(0.28, 0.85), (0.15, 0.85)], pelvic)

    upper = [(1, 0.05), (0.78, -0.55), (0.25, -1), (-0.35, -0.8), (-0.8, -0.28), (-0.98, -0.22)]
    outline = _curve(placed([*upper, *[(x, -y) for x, y in upper[:0:-1]]]), closed=True)
    body = cv2.fillPoly(np.zeros((height, width), np.uint8), [outline.astype(np.int32)], 1) > 0
    pixels = np.argwhere(body)[:, ::-1] - _OVERSAMPLING * np.array(species.middle)
    along, down = (pixels @ np.linalg.inv(turn).T / (species.length, species.depth)).T
    share = np.clip(0.5 + 0.6 * down, 0, 1)[:, None]
    skin = (1 - share) * species.back + share * species.belly
    stripes = (np.sin(19 * along + down) > 0.45) & (down < 0.45)
    spots = _noise(rng, body.shape, 7)[body] > 1.4
    skin[(stripes if species.striped else spots) & (along < 0.5)] *= 0.5
    picture[body] = skin

    line(_curve(placed([(0.6, -0.55), (0.52, 0), (0.62, 0.6)])), dark, 6)
    line(placed([(1, 0.1), (0.87, 0.22)]), dark, 6)
    draw_fin([(0.48, 0.2), (0.48, 0.38)], [(0.16, 0.2), (0.17, 0.45), (0.27, 0.66)])
    eye = placed((0.79, -0.16))
    for radius, colour in ((0.062, (240, 225, 160)), (0.038, (12, 12, 12))):
        cv2.circle(
            picture, eye.astype(int).tolist(), int(radius * species.length * _OVERSAMPLING), colour, -1
        )
    landmarks = {
        "snout": (1, 0.05),
        "eye": (0.79, -0.16),
        "dorsal fin": dorsal[0],
        "upper tail": tail[0],
        "tail fork": tail[2],
        "lower tail": tail[-1],
        "anal fin": anal[0],
        "pelvic fin": pelvic[0],
        "pectoral fin": (0.48, 0.29),
    }
    small = cv2.resize(picture, _FISH_SIZE, interpolation=cv2.INTER_AREA)
    return small, {name: (placed(xy) + 0.5) / _OVERSAMPLING - 0.5 for name, xy in landmarks.items()}
