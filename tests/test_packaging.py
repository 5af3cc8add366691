import ast
import io
import os
import sys
import tomllib

import pytest

from scripts import start
from tests.support import ROOT, SAMPLES


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(file.parent.relative_to(ROOT).parts) for file in (ROOT / "gmstudio").rglob("__init__.py")
    }
    assert set(listed) == found | {"gmstudio.resources", "gmstudio.sample_images"}


def test_the_samples_stay_small():
    assert sum(file.stat().st_size for file in SAMPLES.glob("*.*")) < 5e6


def test_kernels_call_no_kernel_of_another_file():
    """numba's cache would miss a change in the callee."""
    kernels = {}
    for file in (ROOT / "gmstudio").rglob("*.py"):
        functions = [
            node for node in ast.parse(file.read_text("utf-8")).body if isinstance(node, ast.FunctionDef)
        ]
        kernels[file] = {f.name: f for f in functions if "kernel" in map(ast.unparse, f.decorator_list)}
    everywhere = {name for own in kernels.values() for name in own}
    assert everywhere
    for file, own in kernels.items():
        calls = {ast.unparse(n.func) for f in own.values() for n in ast.walk(f) if isinstance(n, ast.Call)}
        assert calls & everywhere <= set(own), file


@pytest.mark.skipif(os.name == "nt", reason="system libraries are a matter for Linux")
@pytest.mark.parametrize(
    ("user", "answer", "installs"),
    [(0, None, True), (1000, None, False), (1000, "\n", True), (0, "n\n", False)],
)
def test_the_launcher_asks_before_installing_unless_it_is_root_without_a_terminal(
    monkeypatch, capsys, user, answer, installs
):
    ran, terminal = [], io.StringIO(answer)
    terminal.isatty = lambda: answer is not None
    monkeypatch.setattr(sys, "stdin", terminal)
    monkeypatch.setattr(os, "geteuid", lambda: user)
    monkeypatch.setattr(start.shutil, "which", lambda name: name == "apt-get")
    monkeypatch.setattr(start, "missing_libraries", lambda: ["libxcb-cursor.so.0"])
    monkeypatch.setattr(start, "succeeds", lambda command: ran.append(" ".join(command)) or True)
    start.install_system_libraries()
    command = "sudo " * bool(user) + "apt-get install -y libxcb-cursor0"
    assert ran[-1:] == [command] * installs
    assert installs or command in capsys.readouterr().err
