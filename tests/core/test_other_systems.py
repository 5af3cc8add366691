"""What Windows and later releases of numba do differently."""

import os

import numpy as np
import pytest

from gmstudio.core import files
from gmstudio.core.errors import InputError
from gmstudio.core.jit import kernel


@pytest.fixture
def held_open(tmp_path, monkeypatch):
    """A file that another program has open for a number of tries to replace it."""
    real_replace = os.replace
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)

    def hold(tries):
        refusals = [PermissionError(13, "Access is denied")] * tries

        def replace(source, target):
            if refusals:
                raise refusals.pop()
            real_replace(source, target)

        monkeypatch.setattr(os, "replace", replace)
        (tmp_path / "a.csv").write_text("old")
        return tmp_path / "a.csv"

    return hold


def test_a_save_waits_for_a_program_that_has_the_file_open_briefly(held_open):
    file = held_open(3)
    files.write_atomically(file, b"new")
    assert file.read_text() == "new"


def test_a_file_that_stays_open_is_named_and_keeps_its_content(held_open):
    file = held_open(100)
    with pytest.raises(InputError, match=r"a\.csv: .*another program has it open"):
        files.write_atomically(file, b"new")
    assert file.read_text() == "old"
    assert list(file.parent.iterdir()) == [file]


@kernel
def total(values):
    return values[0] + values[1]


def test_a_kernel_compiles_with_a_numba_that_lacks_its_private_option(monkeypatch):
    from numba.core.cpu import CPUTargetOptions

    owner = next(kind for kind in CPUTargetOptions.__mro__ if "_nrt" in vars(kind))
    monkeypatch.delattr(owner, "_nrt")
    assert total(np.array([1.0, 2.0])) == 3
    assert "_nrt" not in total.dispatcher.targetoptions
