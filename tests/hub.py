"""A model hub that needs no connection."""

import shutil
from types import SimpleNamespace

import huggingface_hub.constants

from gmstudio.vision.network import weights


def fake_hub(monkeypatch, tmp_path, served):
    """Start without weights. A download copies the file ``served``, or fails if that is None."""
    hub, cache = SimpleNamespace(requests=[]), tmp_path / "hub"
    file = cache / "models--facebook--dinov2-small" / "snapshots" / weights.REVISION / weights.FILE
    file.parent.mkdir(parents=True)

    def download(model, name, tqdm_class, **options):
        hub.requests.append((model, name))
        if served is None:
            raise ConnectionError("No route to host. More words.")
        with tqdm_class(total=weights.BYTES) as progress:
            progress.update(weights.BYTES // 2)
            return shutil.copy(served, file)

    monkeypatch.delenv(weights.FOLDER_VARIABLE)
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(cache))
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    return hub
