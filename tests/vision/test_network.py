import os
import shutil
import subprocess
import sys
from pathlib import Path

import huggingface_hub.constants
import numpy as np
import pytest

from gmstudio.core.arrays import unit_rows
from gmstudio.core.cancelling import Cancelled, supervised
from gmstudio.vision.network import feature_cache, weights
from gmstudio.vision.network.feature_cache import patch_features
from tests.hub import fake_hub

REFERENCE = np.load(Path(__file__).with_name("dinov2-reference.npz"))
PIXELS = REFERENCE["pixels 5x7"]


@pytest.mark.parametrize("grid", ["5x7", "2x40"])
def test_the_forward_pass_agrees_with_the_reference_implementation(network, grid):
    ours = weights.load_network()(REFERENCE[f"pixels {grid}"])
    theirs = REFERENCE[f"features {grid}"].astype(np.float32)
    cosines = (unit_rows(ours.reshape(-1, 384)) * unit_rows(theirs.reshape(-1, 384))).sum(axis=1)
    assert cosines.min() > 0.9999
    np.testing.assert_allclose(ours, theirs, atol=0.1)


def test_the_forward_pass_stops_between_two_layers(network):
    asked = []
    with pytest.raises(Cancelled), supervised(lambda: asked.append(1) or len(asked) == 3):
        weights.load_network()(PIXELS)
    assert len(asked) == 3


def test_nothing_imports_pytorch_or_the_hub_until_it_is_needed():
    code = "import sys, gmstudio.api; print({'torch', 'huggingface_hub', 'safetensors'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.fixture
def counted(monkeypatch):
    """A stand-in for the network, with the list of its calls."""
    calls = []

    def run(rgb):
        calls.append(rgb)
        return np.full((rgb.shape[0] // 14, rgb.shape[1] // 14, 384), rgb.mean(), np.float32)

    monkeypatch.setattr(feature_cache, "load_network", lambda: run)
    return calls


def test_features_are_computed_once_per_content(counted):
    first = patch_features(PIXELS)
    assert np.array_equal(patch_features(PIXELS.copy()), first)
    assert len(counted) == 1
    assert not np.array_equal(patch_features(255 - PIXELS), first)


@pytest.mark.parametrize("kept", [0, 40, 2000])
def test_a_damaged_cache_file_is_computed_again(counted, home, kept):
    first = patch_features(PIXELS)
    (file,) = (home / "cache" / "features").iterdir()
    file.write_bytes(file.read_bytes()[:kept])
    assert np.array_equal(patch_features(PIXELS), first)
    assert len(counted) == 2


def test_the_cache_drops_what_was_used_longest_ago(counted, home, monkeypatch):
    monkeypatch.setattr(feature_cache, "MOST_BYTES", 2.5 * 5 * 7 * 384 * 2)
    for level in (1, 2, 1, 3, 1):
        patch_features(np.full_like(PIXELS, level))
        for file in (home / "cache" / "features").iterdir():  # a file system's clock may be coarse
            os.utime(file, (0, file.stat().st_mtime - 10))
    assert [int(rgb.mean()) for rgb in counted] == [1, 2, 3]
    assert len(list((home / "cache" / "features").iterdir())) == 2


def test_features_come_also_where_the_cache_cannot_be_written(counted, home):
    (home / "cache").write_text("a file in the folder's place")
    assert patch_features(PIXELS).shape == (5, 7, 384)


def test_the_first_need_downloads_once_and_says_so(network, monkeypatch, tmp_path, capsys):
    hub = fake_hub(monkeypatch, tmp_path, network)
    weights.load_network()
    weights.load_network()
    assert hub.requests == [("facebook/dinov2-small", "model.safetensors")]
    assert capsys.readouterr().err.count("88 MB") == 1


def test_a_download_is_found_where_the_real_client_keeps_it(network):
    if weights.named_folder():
        pytest.skip("the weights come from a folder")
    assert huggingface_hub.try_to_load_from_cache(
        weights.MODEL, weights.FILE, revision=weights.REVISION
    ) == str(network)


def test_without_consent_nothing_is_downloaded(monkeypatch, tmp_path):
    hub = fake_hub(monkeypatch, tmp_path, None)
    with weights.without_download(), pytest.raises(weights.NotDownloaded, match="88 MB"):
        weights.load_network()
    assert not hub.requests


def test_offline_the_message_says_how_to_get_the_weights_and_the_hub_is_asked_once(monkeypatch, tmp_path):
    hub = fake_hub(monkeypatch, tmp_path, None)
    for _ in range(2):
        with pytest.raises(weights.WeightsMissing, match=r"could not be downloaded.*GMSTUDIO_WEIGHTS"):
            weights.load_network()
    assert len(hub.requests) == 1


def test_the_real_client_in_offline_mode_gives_that_message(monkeypatch, tmp_path):
    monkeypatch.delenv(weights.FOLDER_VARIABLE)
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", True)
    with pytest.raises(weights.WeightsMissing, match=r"could not be downloaded .*cannot be reached"):
        weights.load_network()


def damaged_copy(file, folder):
    folder.mkdir()
    copy = Path(shutil.copy(file, folder / weights.FILE))
    with copy.open("r+b") as stream:
        stream.seek(50_000_000)
        stream.write(b"wrong")
    return copy


def test_a_damaged_download_is_deleted(network, monkeypatch, tmp_path):
    hub = fake_hub(monkeypatch, tmp_path, damaged_copy(network, tmp_path / "bad"))
    with pytest.raises(weights.WeightsMissing, match="SHA-256"):
        weights.load_network()
    assert len(hub.requests) == 1
    assert weights.local_weights() is None


def test_a_named_folder_is_used_and_a_wrong_file_there_is_refused_but_kept(network, monkeypatch, tmp_path):
    hub = fake_hub(monkeypatch, tmp_path, None)
    bad = damaged_copy(network, tmp_path / "bad")
    with pytest.raises(weights.WeightsMissing, match="SHA-256"):
        weights.use_folder(bad.parent)
    weights.use_folder(network.parent)
    assert weights.load_network()(PIXELS).shape == (5, 7, 384)
    monkeypatch.setenv(weights.FOLDER_VARIABLE, str(bad.parent))
    with pytest.raises(weights.WeightsMissing, match="SHA-256"):
        weights.load_network()
    assert bad.exists()
    assert not hub.requests
