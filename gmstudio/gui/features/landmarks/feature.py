"""Installs the Landmarks workspace, and offers it when a folder is opened."""

from PySide6.QtCore import QObject

from gmstudio.gui.features.landmarks.commands import SLOT_COMMANDS, LandmarkCommands
from gmstudio.gui.features.landmarks.cursor import Cursor
from gmstudio.gui.features.landmarks.editor import LandmarkEditor
from gmstudio.gui.features.landmarks.examples import ExampleCrops
from gmstudio.gui.features.landmarks.lists import ImageProgress, LandmarkList
from gmstudio.gui.features.landmarks.page import LandmarksPage
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.docks import LEFT, RIGHT
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.shell.workspaces import LANDMARKS

_SPECIMENS_WIDTH = 160
_LANDMARKS_WIDTH = 226
_SPECIMEN_COMMANDS = ("name specimen", "scale", "calibration", "remove scale")
_ORDER_COMMANDS = ("landmark up", "landmark down", "remove landmark")
_TEMPLATE_BUTTONS = ("add landmark", "type names", "import template")


class Landmarks(QObject):
    def __init__(self, session: Session, shell: Shell) -> None:
        super().__init__(shell)
        self.cursor = Cursor(session.state)
        self.editor = LandmarkEditor(session, self.cursor)
        self.page = LandmarksPage(session, self.cursor, self.editor)
        self.commands = LandmarkCommands(session, shell, self.cursor, self.editor, self.page)
        actions = shell.commands
        self.specimens = ImageProgress(
            self.cursor, [actions[name] for name in _SPECIMEN_COMMANDS], actions["name specimen"]
        )
        self.list = LandmarkList(
            self.cursor,
            menu_actions=[actions[name] for name in (*SLOT_COMMANDS, *_ORDER_COMMANDS)],
            buttons=[actions[name] for name in _TEMPLATE_BUTTONS],
            rename=actions["rename landmark"],
            adopt=actions["adopt points"],
        )
        self.examples = ExampleCrops(self.cursor, session.previews)
        self._session = session
        self._shell = shell
        shell.set_page(LANDMARKS, self.page)
        shell.add_workspace_panel(
            LANDMARKS, self.specimens, "Specimens", LEFT, order=30, width=_SPECIMENS_WIDTH
        )
        shell.add_workspace_panel(LANDMARKS, self.list, "Landmarks", RIGHT, order=30, width=_LANDMARKS_WIDTH)
        shell.add_workspace_panel(
            LANDMARKS, self.examples, "Examples", RIGHT, order=40, width=_LANDMARKS_WIDTH
        )
        session.predictions.under_cursor = self.page.under_cursor
        session.predictions.changed.connect(shell.commands.refresh)
        session.predictions.caught_up.connect(self._tell_caught_up)
        session.state.opened.connect(self._offer)
        session.state.replaced.connect(lambda: self.page.show_view(self.page.image))
        shell.workspaces.changed.connect(self._follow_workspace)
        self.list.moved.connect(self.commands.template.move_to)
        self.cursor.changed.connect(self._refresh_commands)
        self.page.hint_changed.connect(self._show_hint)

    @property
    def active(self) -> bool:
        return self._shell.workspaces.current == LANDMARKS

    def _refresh_commands(self) -> None:
        if self.active:
            self._shell.commands.refresh()

    def _show_hint(self) -> None:
        self._shell.set_hint(self.page.hint() if self.active and self.cursor.key is not None else "")

    def _follow_workspace(self) -> None:
        self._session.predictions.sides_in_view = 1 if self.active else 2
        self._session.track_state.set_surveying(not self.active)
        self.page.image.cancel_gesture()
        if self.active and self.cursor.key is not None:
            self._shell.banner.hide()
            self.cursor.show_image(self.cursor.key)
        self._show_hint()

    def _tell_caught_up(self, result: str) -> None:
        if self.active:
            self._session.state.noticed.emit(result)
        else:
            text = f"{result} Space goes to the most doubtful, and Enter accepts it."
            self._shell.banner.show_offer(text, "Check them image by image", self._enter)

    def _enter(self) -> None:
        self._shell.workspaces.choose(LANDMARKS)

    def _offer(self) -> None:
        """Open a project with a template at its first unfinished image, and offer the job for a bare set."""
        project = self._session.state.project
        if project.template:
            unfinished = (key for key in project.pictures if not project.is_done(key))
            self.cursor.show_image(next(unfinished, next(iter(project.pictures))))
        elif project.is_set and not project.filled and not self.active:
            self._shell.banner.show_offer(
                "To put the same landmarks on all of these images, mark one, and check the predictions.",
                "Landmark the folder",
                self._enter,
            )


def install(session: Session, shell: Shell) -> Landmarks:
    return Landmarks(session, shell)
