"""Store what the reference implementation of the network gives for two crops of a sample image.

This needs ``torch`` and ``transformers``, which GM Studio itself does not. The tests compare our forward
pass with the stored values.
"""

from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
import torch
import transformers

ROOT = Path(__file__).resolve().parents[1]
MODEL = "facebook/dinov2-small"
# Rows and columns of patches: fewer than the network was trained on, and more in one direction.
GRIDS = (5, 7), (2, 40)


def main() -> None:
    model = transformers.AutoModel.from_pretrained(MODEL).eval()
    mean, spread = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
    leaf = np.asarray(PIL.Image.open(ROOT / "sample_images" / "leaf_a.png").convert("RGB"))
    stored: dict[str, Any] = {}
    for rows, columns in GRIDS:
        left = (leaf.shape[1] - 14 * columns) // 2
        crop = leaf[250 : 250 + 14 * rows, left : left + 14 * columns]
        pixels = torch.tensor((crop / 255 - mean) / spread, dtype=torch.float32).permute(2, 0, 1)[None]
        with torch.no_grad():
            tokens = model(pixel_values=pixels).last_hidden_state[0, 1:].numpy()
        stored[f"pixels {rows}x{columns}"] = crop
        stored[f"features {rows}x{columns}"] = tokens.reshape(rows, columns, -1).astype(np.float16)
    np.savez_compressed(ROOT / "tests" / "vision" / "dinov2-reference.npz", **stored)


if __name__ == "__main__":
    main()
