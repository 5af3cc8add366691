"""Procrustes alignment, and the specimens that stand out."""

from pathlib import Path

import numpy as np
import pytest

from gmstudio.project.analysis.shapes import align_shapes
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.project import Project
from gmstudio.project.edits.slots import mark_missing, place_landmark
from gmstudio.project.edits.template import add_landmarks


def specimens(seed, noise=2.0, count=12):
    """One shape of 10 landmarks, in many turns and sizes."""
    rng = np.random.default_rng(seed)
    angles = np.linspace(0, 5.5, 10)
    shape = rng.uniform(100, 300, 10) * np.exp(1j * angles)
    moves = rng.uniform(0.5, 1.5, (count, 1)) * np.exp(1j * rng.uniform(0, 7, (count, 1)))
    points = moves * (shape + noise * (rng.normal(size=(count, 10)) + 1j * rng.normal(size=(count, 10))))
    return np.stack([points.real, points.imag], axis=2) + 1000


def project_of(shapes):
    project = Project(
        {key: Picture(Path(f"{key}.png"), (2000, 2000), str(key)) for key in range(len(shapes))}
    )
    project, ids = add_landmarks(project, [""] * shapes.shape[1])
    for key, shape in enumerate(shapes):
        for landmark, xy in zip(ids, shape, strict=True):
            project = place_landmark(project, key, landmark, xy)
    return project


def test_turned_and_scaled_copies_coincide_also_without_some_landmarks():
    shapes = align_shapes(mark_missing(project_of(specimens(0, noise=0)), 0, 4))
    assert np.isnan(shapes.xy[0, 4]).all()
    assert np.nanmax(np.abs(shapes.xy - shapes.mean)) < 1e-4
    assert np.sqrt((shapes.mean**2).sum(axis=1).mean()) == pytest.approx(1)
    assert not shapes.oddities


@pytest.mark.parametrize("seed", range(3))
def test_exchanged_stray_and_mirrored_landmarks_are_told_apart(seed):
    shapes = specimens(seed)
    shapes[2, [3, 4]] = shapes[2, [4, 3]]
    shapes[5, 7] += 60
    shapes[8, :, 0] = 2000 - shapes[8, :, 0]
    oddities = {oddity.key: oddity for oddity in align_shapes(project_of(shapes)).oddities}
    assert oddities.keys() == {2, 5, 8}
    assert {oddities[2].row, oddities[2].exchanged_with} == {3, 4}
    assert (oddities[5].row, oddities[5].exchanged_with, oddities[5].mirrored) == (7, None, False)
    assert oddities[8].mirrored


def test_too_few_or_coinciding_landmarks_give_no_error():
    assert align_shapes(project_of(specimens(0)[:, :2])) is None
    assert not align_shapes(project_of(np.full((5, 4, 2), 50.0))).oddities
