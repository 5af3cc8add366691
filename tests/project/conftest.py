import pytest

from gmstudio.project.workspace import Workspace


@pytest.fixture(scope="session")
def workspace():
    return Workspace()
