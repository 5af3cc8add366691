"""``gmstudio [FILE...]``: opens the window, or says why it cannot."""

from argparse import Namespace
from pathlib import Path

from gmstudio.core.errors import InputError

_INSTEAD = 'The command line works without it: try "gmstudio match A.png B.png" or "gmstudio --help".'


def run(args: Namespace) -> int:
    from gmstudio.gui.display import display_problem

    for name in args.files:
        if not Path(name).exists():
            raise InputError(f'{name}: no such file or command (see "gmstudio --help")')
    for name in args.plugin:
        if not Path(name).is_file():
            raise InputError(f"{name}: no such file")
    if problem := display_problem():
        raise InputError(f"cannot open the window: {problem}. {_INSTEAD}")
    from gmstudio.gui.application import run_window

    files = [Path(name) for name in args.files]
    solver_files = [Path(name).absolute() for name in args.plugin]
    return run_window(files, f"gmstudio: cannot open the window: {{}}. {_INSTEAD}", solver_files)
