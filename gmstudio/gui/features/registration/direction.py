"""Keeps image A of a pair, which is the fixed one, as the project's reference, so that it is saved."""

from dataclasses import replace

from PySide6.QtCore import QObject

from gmstudio.gui.session.state import AppState
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.shell.workspaces import PAIR_WORKSPACES


class DirectionKeeper(QObject):
    """A pair comes on show with its reference as A. From then on, the reference follows A."""

    def __init__(self, state: AppState, shell: Shell) -> None:
        super().__init__(shell)
        self._state = state
        self._workspaces = shell.workspaces
        self._arriving = False  # whether the pair is about to come on show
        state.replaced.connect(self._expect_pair)
        state.changed.connect(self._align)
        shell.workspaces.changed.connect(self._align)

    def _expect_pair(self) -> None:
        self._arriving = True

    def _align(self) -> None:
        state = self._state
        project = state.project
        if self._workspaces.current not in PAIR_WORKSPACES:  # there, A is only the specimen at hand
            self._arriving = True
            return
        arriving = self._arriving
        self._arriving = False
        pair = state.pair
        if pair is None or project.is_set or project.problem or pair[0] == project.reference:
            return
        if arriving:
            state.show_images(reversed(pair))
        else:
            state.document.amend(project, replace(project, chosen_reference=pair[0]))
