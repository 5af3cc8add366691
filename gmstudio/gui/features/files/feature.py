"""Installs opening, saving, importing and exporting."""

from dataclasses import dataclass
from pathlib import Path

from gmstudio.gui.features.files.commands import add_file_commands
from gmstudio.gui.features.files.locator import Locator
from gmstudio.gui.features.files.opener import Opener
from gmstudio.gui.features.files.saver import Saver
from gmstudio.gui.features.files.welcome import Welcome
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell


@dataclass(frozen=True)
class Files:
    """The parts of this feature that the application and the lessons use."""

    opener: Opener
    saver: Saver
    welcome: Welcome

    def start(self, paths: list[Path]) -> None:
        """Offer what a crash has left behind, or else open these files."""
        self.welcome.load_pictures()
        recovered = self.saver.offer_recovery()
        if paths and not recovered:
            self.opener.open(paths)


def install(session: Session, shell: Shell) -> Files:
    saver = Saver(session, shell)
    opener = Opener(session, shell, saver.may_discard)
    locator = Locator(session, shell.banner)
    add_file_commands(session, shell, opener, saver, locator)
    opener.importer.truth_loaded.connect(lambda: shell.commands.check("truth", True))
    welcome = Welcome(
        shell.commands["open"], shell.commands["open folder"], shell.commands["landmark folder"]
    )
    welcome.sample_chosen.connect(opener.open_sample)
    shell.set_empty_page(welcome)
    shell.files_dropped.connect(opener.open)
    shell.close_guards.append(saver.may_discard)
    shell.closed.connect(saver.close)
    return Files(opener, saver, welcome)
