import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gmstudio.project.document import cache as cache_module
from gmstudio.project.document.cache import ProjectCache
from gmstudio.vision.image import load_image
from tests.support import SAMPLES

PICTURES = ProjectCache().open_pictures([SAMPLES / f"butterfly_{n}.jpg" for n in range(1, 7)])


@pytest.fixture
def loads(monkeypatch):
    paths = []
    monkeypatch.setattr(cache_module, "load_image", lambda path, *_: paths.append(path) or load_image(path))
    return paths


def test_the_four_images_used_last_are_kept(loads):
    cache = ProjectCache()
    for n in (0, 1, 2, 3, 0, 4, 0, 1):
        cache.image(PICTURES[n])
    assert loads == [PICTURES[n].path for n in (0, 1, 2, 3, 4, 1)]


def test_an_image_that_is_not_to_be_kept_changes_nothing(loads):
    cache = ProjectCache()
    for picture in PICTURES[:4]:
        cache.image(picture)
    cache.image(PICTURES[0], keep=False)
    cache.image(PICTURES[5], keep=False)
    cache.image(PICTURES[4])
    for picture in PICTURES[1:5]:
        cache.image(picture)
    assert loads == [PICTURES[n].path for n in (0, 1, 2, 3, 5, 4)]


def test_threads_load_at_the_same_time_and_get_one_copy(monkeypatch):
    both_loading = threading.Barrier(2, timeout=10)

    def load(path, *_):
        both_loading.wait()
        return load_image(path)

    monkeypatch.setattr(cache_module, "load_image", load)
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(ProjectCache().image, [PICTURES[0]] * 2)
    assert one is other
