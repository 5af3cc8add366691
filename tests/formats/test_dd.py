import gzip
import lzma
import re
from dataclasses import replace

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.errors import InputError
from gmstudio.formats.dd import format_dd, parse_dd
from tests.support import random_plain

TEXT = """c two points
p 2 2 3 2
a 2 1 1 -1.5
a 0 0 0 -0.25
a 1 0 1 2e-1
e 0 2 -1
e 2 0 -0.5
i0 0 1 2
i0 1 3 4
i1 0 5 6
i1 1 7 8
n0 0 1
"""


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").replace(" ", "\t").upper().encode("utf-8-sig"),
        lambda text: text.replace("\n", " \r").strip().encode(),
    ],
)
def test_reading_goes_by_content(tmp_path, encode):
    (file := tmp_path / "problem.txt").write_bytes(encode(TEXT))
    problem = gm.read_problem(file)
    assert problem.energy([0, 1]) == -3.25
    assert problem.energy([1, -1]) == 0.2
    assert problem.positions[1].tolist() == [[5, 6], [7, 8]]


@pytest.mark.parametrize("seed", range(30))
def test_a_written_problem_has_the_same_energies_and_the_same_optimum_for_other_programs(tmp_path, seed):
    plain = random_plain(seed, largest=4)
    gm.write_problem(plain.problem(), file := tmp_path / ("p.dd", "p.dd.gz", "p.dd.xz")[seed % 3])
    again = gm.read_problem(file)
    for labeling in plain.labelings():
        assert again.energy(labeling) == pytest.approx(plain.energy(labeling), abs=1e-9)
    assert plain.feasible(gm.solve(again).labeling)
    without_comments = parse_dd(format_dd(plain.problem()).replace(b"c gmstudio", b"c"))
    labeling = gm.solve(without_comments, "hbp").labeling
    assert plain.feasible(labeling)
    assert plain.energy(labeling) == pytest.approx(plain.optimum(), abs=1e-2)


def test_numbers_are_read_exactly():
    rng = np.random.default_rng(0)
    words = [f"{rng.normal() * 10.0 ** rng.integers(-6, 9):.{rng.integers(0, 18)}f}" for _ in range(500)]
    text = f"p 500 1 500 0\n{''.join(f'a {n} {n} 0 {word}{chr(10)}' for n, word in enumerate(words))}"
    assert parse_dd(text.encode()).costs.unary.tolist() == list(map(float, words))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p 2 2 3 2", "p 2 2 3 900000000000", "cut short"),
        ("p 2 2 3 2", "p 2000000000 2 3 2", "the limit is"),
        ("p 2 2 3 2\n", "", "not a .dd file"),
        ("-1.5", "nan", "line 3: the cost is not a finite number"),
        ("-1.5", "", "line 3: expected"),
        ("a 2 1 1", "a 2 1 7", "line 3: outside"),
        ("a 2 1 1", "a 0 1 1", "used twice"),
        ("a 2 1 1", "a 2 0 1", "listed twice"),
        ("e 0 2", "e 0 3", "line 6: the edge names"),
        ("n0 0 1", "hello", "line 12: not a line"),
    ],
)
def test_bad_files_name_the_file_and_the_cause(tmp_path, old, new, message):
    (file := tmp_path / "bad.dd").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"bad.dd: .*{message}"):
        gm.read_problem(file)


def test_cut_and_corrupted_files_give_a_problem_or_our_own_error(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for n in range(400):
        data = bytearray((bytes, gzip.compress, lzma.compress)[n % 3](TEXT.encode()))
        data[rng.integers(len(data))] = rng.integers(256)
        (file := tmp_path / "cut.dd").write_bytes(data[: rng.integers(len(data))] if n % 2 else data)
        try:
            assert gm.read_problem(file).n_left < 100
        except InputError:
            refused += 1
    assert 200 < refused < 400


@pytest.mark.parametrize("seed", range(6))
def test_a_written_problem_has_its_costs_straight_after_the_header_as_pylibmgm_wants(seed):
    problem = replace(random_plain(seed, largest=4).problem(), constant=2.0)
    problem = replace(problem, positions=(np.ones((problem.n_left, 2)), np.ones((problem.n_right, 2))))
    kinds = "".join(line[0] for line in format_dd(problem).decode().splitlines())
    assert re.fullmatch("pa*e*i*c+", kinds)
