import gzip
import lzma

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.formats.transform import read_homography
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.edits.synthetic import problem_project
from tests.corruption import survives

PAIR = b"""c gmstudio pin 0 0
c gmstudio constant 1.5
c gmstudio reward 8.0
p 3 2 5 3
i0 0 1 2
i0 1 30 4.5
i0 2 5 60
i1 0 7 8
i1 1 90 10
a 0 0 0 -9.5
a 1 0 1 0.25
a 2 1 0 -2
a 3 1 1 -1e-1
a 4 2 1 -1
e 0 3 -0.5
e 1 2 2
e 0 4 -1.25
"""
_BLOCK = b"p 2 2 3 1\na 0 0 0 -1\na 1 1 1 -2\na 2 0 1 0.5\ne 0 1 -0.25\n"
SET = b"c gmstudio sizes 2 2 2 1\ngm 0 1\nc gmstudio pin 0 0\n%bgm 0 2\n%bgm 1 2\n%b" % ((_BLOCK,) * 3)
QAPLIB = b"3\n\n0 1 2\n1 0 3\n2 3 0\n\n0 5 4\n5 0 1\n4 1 0\n"
FILES = {
    "pair": PAIR,
    "complete pair": b"c gmstudio complete\n" + _BLOCK,
    "set": SET,
    "qaplib": QAPLIB,
    "utf-16": PAIR.decode().encode("utf-16"),
    "gzip": gzip.compress(PAIR, mtime=0),
    "xz": lzma.compress(SET, preset=0),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_corrupt_problem_is_refused_or_can_be_solved_drawn_and_written(tmp_path, kind):
    def use(path):
        problem = gm.read_problem(path)
        result = gm.solve(problem, time_limit=5)
        assert np.isfinite(result.energy)
        gm.write_problem(problem, tmp_path / "again.dd")
        for picture in problem_project(ProjectCache(), path).pictures.values():
            assert np.isfinite(picture.points.xy).all()

    survives(use, tmp_path / "problem", FILES[kind], count=120)


def test_a_corrupt_homography_is_refused_or_invertible(tmp_path):
    data = b"8.79e-01 3.12e-01 -39.4\n-0.183 0.938 153.1\n1.96e-04 -1.6e-05 1\n"
    for matrix in survives(read_homography, tmp_path / "H1to2p", data):
        assert np.isfinite(np.linalg.inv(matrix)).all()
