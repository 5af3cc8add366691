import os

import pytest

os.environ["QT_QPA_PLATFORM"] = "offscreen"


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keep preferences and autosaves away from the user's own."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("GMSTUDIO_HOME", str(folder))
    return folder
