"""A picture's channel and page, and the caches that must tell them apart."""

from dataclasses import replace

import cv2
import numpy as np
import PIL.Image
import pytest

from gmstudio.core.errors import InputError
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.edits.detect import detect_points, needs_detection
from gmstudio.project.edits.images import add_pictures, choose_channel_and_page, with_channel_and_page
from gmstudio.project.solve.placing import placement_of
from tests.stacks import write_channels

NOISE = np.random.default_rng(0).integers(0, 256, (2, 2, 20, 24), np.uint8)
PLANES = np.array([[cv2.resize(plane, (120, 100)) for plane in page] for page in NOISE])
CHOICES = [(None, None), (0, None), (1, None), (None, 1), (0, 1), (1, 1)]


@pytest.fixture
def project(tmp_path, cache):
    picture = cache.open_picture(write_channels(tmp_path / "a.tif", PLANES))
    return detect_points(add_pictures(Project(), [picture, picture]), cache, 0)


def choose(project, channel, page):
    return choose_channel_and_page(project, {0: with_channel_and_page(project.pictures[0], channel, page)})


def test_no_cache_mixes_up_two_choices(project, cache):
    seen = []
    for choice in CHOICES:
        chosen = choose(project, *choice)
        picture, other = chosen.pictures.values()
        described = cache.keypoints(picture, "rootsift", "upright").descriptors
        assert np.array_equal(described, ProjectCache().keypoints(picture, "rootsift", "upright").descriptors)
        seen.append(
            (
                cache.image(picture).pixels.tobytes(),
                cache.coarse_pixels(picture, 0.5).tobytes(),
                described.tobytes(),
                id(cache.image_pair(picture, other).memo),
                picture.decisions_digest,
                placement_of(chosen, (0, 1), "multimodal"),
            )
        )
    assert all(len(set(values)) == len(CHOICES) for values in zip(*seen, strict=True))


def test_points_stay_until_the_next_match_detects_them_anew(project):
    chosen = choose(project, 1, 1)
    assert chosen.points(0) is project.points(0)
    assert not chosen.same_work(project)
    assert (needs_detection(project, [0]), needs_detection(chosen, [0])) == ([], [0])
    assert choose(project, None, 0) is project


def test_a_changed_file_is_noticed_whatever_is_chosen(project):
    picture = choose(project, 1, 1).pictures[0]
    write_channels(picture.path, PLANES[::-1])
    with pytest.raises(InputError, match="has changed"):
        ProjectCache().image(picture)


def test_the_thumbnail_of_a_jpeg_shows_the_chosen_colour(tmp_path, cache):
    PIL.Image.new("RGB", (64, 64), (250, 10, 10)).save(tmp_path / "a.jpg")
    picture = replace(cache.open_picture(tmp_path / "a.jpg"), channel=1)
    assert cache.coarse_pixels(picture, 0.25).max() < 20
