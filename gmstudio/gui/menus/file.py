"""The File menu."""

from functools import partial
from typing import TYPE_CHECKING

from gmstudio.gui import dialogs
from gmstudio.project.export import export_matches
from gmstudio.project.samples import SAMPLES

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow


def add_file_menu(window: "MainWindow") -> None:
    studio, opener, commands = window.studio, window.opener, window.commands
    add = partial(commands.add, "File")

    def open_files() -> None:
        if paths := dialogs.ask_files(window, "Open images", f"Images ({dialogs.IMAGE_PATTERNS})"):
            opener.open(paths)

    def load_points(side: int) -> None:
        title = f"Points of {studio.pictures[side].path.name}"
        if path := dialogs.ask_file(window, title, "Tables (*.csv *.tsv *.txt)"):
            opener.load_points(side, path)

    def export() -> None:
        path = dialogs.ask_target(window, "Export matches", "CSV (*.csv)", "matches.csv")
        if path and studio.pair:
            count = export_matches(studio.project, studio.pair, path)
            studio.noticed.emit(f"Wrote {count:,} matches to {path}.")

    add("open", "Open…", "Ctrl+O", open_files, tip="Open images")
    samples = commands.menus["File"].addMenu("Open sample")
    for n, (name, sample) in enumerate(SAMPLES.items(), 1):
        commands.add(
            samples, f"sample {name}", sample.title, f"Ctrl+Alt+{n}", partial(opener.open_sample, name)
        )
    commands.separate("File")
    for side, keys in enumerate(("Ctrl+I", "Ctrl+Shift+I")):
        text, present = f"Load points for {'AB'[side]}…", lambda side=side: side < len(studio.shown)
        add(f"load points {side}", text, keys, partial(load_points, side), present)
    add("export", "Export matches…", "Ctrl+E", export, lambda: studio.pairing.links)
    commands.separate("File")
    add("quit", "Quit", "Ctrl+Q", window.close)
