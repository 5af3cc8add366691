import pytest

from gmstudio.project.document.cache import ProjectCache


@pytest.fixture(scope="session")
def cache():
    return ProjectCache()
