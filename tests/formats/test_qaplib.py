import itertools

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.errors import InputError


def test_energies_equal_the_definition_for_asymmetric_matrices_with_diagonals(tmp_path):
    a, b = np.random.default_rng(0).integers(0, 4, (2, 4, 4))
    (file := tmp_path / "any name").write_text(
        f" 4\r\n\r\n{' '.join(map(str, a.ravel()))}\n{chr(10).join(map(str, b.ravel()))}"
    )
    problem = gm.read_problem(file)
    energies = {p: (a * b[np.ix_(p, p)]).sum() for p in itertools.permutations(range(4))}
    assert {p: problem.energy(p) for p in energies} == energies
    assert gm.solve(problem).energy == min(energies.values())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 1 2 3", "calls for 8 numbers"),
        ("9999999999 1", "calls for"),
        ("1 x 2", "only numbers"),
        ("1 nan 2", "finite"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, text, message):
    (tmp_path / "q.dat").write_text(text)
    with pytest.raises(InputError, match=f"q.dat: .*{message}"):
        gm.read_problem(tmp_path / "q.dat")
