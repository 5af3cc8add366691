"""Transfer of the first wing's landmarks onto the others."""

from pathlib import Path

import numpy as np

import gmstudio as gm
from benchmarks.data import DATA
from benchmarks.report import heading, row, timed
from gmstudio.core.arrays import Array
from gmstudio.vision.image import load_image


def wings() -> list[tuple[Path, Array]]:
    """In a tpsDig file, y runs up from the bottom."""
    found = []
    for record in (DATA / "wings" / "wings.tps").read_text().split("LM=")[1:]:
        count, *lines = record.splitlines()
        image = DATA / "wings" / lines[int(count)].removeprefix("IMAGE=")
        xy = np.loadtxt(lines[: int(count)])
        found.append((image, np.column_stack([xy[:, 0], load_image(image).size[1] - xy[:, 1]])))
    return found


def main() -> None:
    (first, landmarks), *others = wings()
    gm.transfer_points(first, landmarks, first)  # loads the kernels
    rng = np.random.default_rng(0)
    heading("Known landmarks", "Others within 5 px", "Median error", "Time per image")
    for count in (3, 0):
        errors, times = [], []
        for image, truth in others * (4 if count else 1):
            known = {int(n): truth[n] for n in rng.choice(len(truth), count, replace=False)}
            xy, seconds = timed(gm.transfer_points, first, landmarks, image, known=known)
            errors += np.delete(np.linalg.norm(xy - truth, axis=1), list(known)).tolist()
            times.append(seconds)
        name = f"{count}, in 4 random draws per wing" if count else "none"
        row(
            name,
            f"{np.mean(np.less(errors, 5)):.1%}",
            f"{np.median(errors):.1f} px",
            f"{np.mean(times):.2f} s",
        )


if __name__ == "__main__":
    main()
