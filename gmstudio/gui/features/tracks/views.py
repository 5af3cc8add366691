"""Puts the views of a set around the pair view, and shows them only while there is a set."""

from functools import partial

from PySide6.QtCore import QObject, QPoint, Qt
from PySide6.QtWidgets import QHBoxLayout, QMenu, QStackedWidget, QVBoxLayout, QWidget

from gmstudio.gui.canvas.widget import Layer
from gmstudio.gui.features.tracks.channels import add_channel_command
from gmstudio.gui.features.tracks.grid import ImageGrid
from gmstudio.gui.features.tracks.image_list import LIST_WIDTH, ImageList, image_menu
from gmstudio.gui.features.tracks.pair_view import paint_cycle, zoom_to_selection
from gmstudio.gui.features.tracks.pairs_panel import PairsPanel
from gmstudio.gui.features.tracks.strip import CropStrip
from gmstudio.gui.features.tracks.table import TrackTable
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.shell.workspaces import MATCH
from gmstudio.gui.widgets.buttons import action_button
from gmstudio.gui.widgets.theme import plain_label

_EDIT_BUTTONS = {
    "name track": "Name…",
    "confirm track": "Confirm",
    "merge tracks": "Merge",
    "split track": "Split",
}
_PRESENT_NOTE = "This tab shows the present tracks, not the rewound ones."
_GRID_WIDTH = 275
_STRIP_HEIGHT = 90


class SetViews(QObject):
    """Owns the list of images and the views of a set, and places them in the shell."""

    def __init__(self, session: Session, shell: Shell) -> None:
        super().__init__(shell)
        track_state = session.track_state
        self.track_state = track_state
        self.channels = add_channel_command(session, shell)
        self.images = ImageList(session.state, session.previews, shell.commands["channels"])
        self.grid = ImageGrid(track_state, session.previews, shell.grid_overlays)
        self.strip = CropStrip(track_state, session.previews)
        self.table = TrackTable(track_state)
        self.pairs = PairsPanel(track_state)
        self.tracks_tab = QWidget()
        self.present_notes = [plain_label(_PRESENT_NOTE, muted=True) for _ in range(2)]  # one for each tab
        self._shell = shell
        self._commands = shell.commands
        self._active = False
        self._large_grid = False
        self._sidebar = QStackedWidget()  # a pair's list, or a set's grid
        self._sidebar.setMinimumWidth(LIST_WIDTH)
        self._sidebar.addWidget(self.images)
        self._sidebar.addWidget(self.grid)
        self._images_panel = shell.add_sidebar(self._sidebar, "Images", order=20, width=LIST_WIDTH)
        self._tracks_panel = shell.add_tab(self.tracks_tab, "Tracks", order=50, needs_images=False)
        self._pairs_panel = shell.add_tab(self.pairs, "Pairs", order=60, needs_images=False)
        shell.add_below_images(self.strip, _STRIP_HEIGHT)
        shell.add_overlay(partial(paint_cycle, shell.canvas, track_state), Layer.OVER_SELECTION)
        self._connect_signals(session, shell)

    def _connect_signals(self, session: Session, shell: Shell) -> None:
        track_state = self.track_state
        shell.workspaces.changed.connect(self._arrange_strip)
        shell.images_redrawn.connect(self.grid.viewport().update)
        shell.canvas.rebuilt.connect(lambda: track_state.rewind(session.timeline.past_tracks))
        track_state.rewound.connect(self._show_present_notes)
        track_state.zoom_wanted.connect(partial(zoom_to_selection, shell.canvas, track_state))
        track_state.selection_changed.connect(shell.canvas.update)
        for signal in (track_state.changed, track_state.selection_changed, track_state.surveyed):
            signal.connect(shell.commands.refresh)
        self.grid.menu_wanted.connect(self._show_menu)
        self.strip.menu_wanted.connect(self._show_menu)
        self.table.menu_wanted.connect(partial(self._show_menu, None))

    def connect_commands(self) -> None:
        """Finish the views, once the commands of the Tracks menu exist."""
        self._lay_out_tracks_tab()
        self.table.naming_wanted.connect(self._commands["name track"].trigger)
        self.track_state.changed.connect(self._follow_project)
        for signal in (self.track_state.zoom_wanted, self.grid.pair_wanted):
            signal.connect(lambda: self._commands.check("grid", False))
        self._arrange()

    def enlarge_grid(self, large: bool) -> None:
        """Let the grid take the pair's place, or give it back."""
        if large == self._large_grid:
            return
        self._large_grid = large
        self._shell.substitute_images(self.grid if large else None)
        if not large:
            self._sidebar.addWidget(self.grid)
        self._arrange_sidebar()

    def next_cycle(self) -> None:
        self._pairs_panel.bring_up()
        self.track_state.next_cycle()

    def _lay_out_tracks_tab(self) -> None:
        buttons = QVBoxLayout()
        buttons.setContentsMargins(0, 4, 0, 0)
        buttons.setSpacing(4)
        for name, text in _EDIT_BUTTONS.items():
            self._commands[name].setIconText(text)
            button = action_button(self._commands[name])
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            buttons.addWidget(button)
        buttons.addStretch()
        table_column = QVBoxLayout()
        table_column.setSpacing(2)
        table_column.addWidget(self.table)
        for note, column in zip(self.present_notes, (table_column, self.pairs.text_column), strict=True):
            note.setMinimumWidth(1)
            note.hide()
            column.insertWidget(0, note)
        row = QHBoxLayout(self.tracks_tab)
        row.setContentsMargins(0, 0, 4, 0)
        row.addLayout(table_column, 1)
        row.addLayout(buttons)

    def _show_present_notes(self) -> None:
        for note in self.present_notes:
            note.setVisible(self.track_state.past is not None)

    def _follow_project(self) -> None:
        if self._active != self.track_state.active:
            self._active = self.track_state.active
            self._commands["grid"].setChecked(False)  # it may be disabled by now
            self.enlarge_grid(False)
            self._arrange()
        else:
            self._arrange_sidebar()

    def _arrange(self) -> None:
        """Show the views of a set, or take them away."""
        self._arrange_strip()
        self._commands.hide("tracks", () if self._active else ["Tracks"])
        with self._shell.docks.batch():
            self._arrange_sidebar()
            self._tracks_panel.set_available(self._active)
            self._pairs_panel.set_available(self._active)
            self._images_panel.set_wanted_width(_GRID_WIDTH if self._active else LIST_WIDTH)
            if self._active:
                self._shell.docks.raise_when_shown(self._tracks_panel)

    def _arrange_strip(self) -> None:
        """Show the strip only in the Match workspace. In Study the images need its height."""
        self.strip.setVisible(self._active and self._shell.workspaces.current == MATCH)

    def _arrange_sidebar(self) -> None:
        if not self._large_grid:
            self._sidebar.setCurrentWidget(self.grid if self._active else self.images)
        has_images = bool(self.track_state.state.shown)
        self._images_panel.set_available(has_images and not self._large_grid)

    def _show_menu(self, key: int | None, at: QPoint) -> None:
        """Pop up the track edits, below an image's commands if ``key`` names an image."""
        if key is None:
            menu = QMenu(self.table)
        else:
            menu = image_menu(self.grid, self.track_state.state, key, self._commands["channels"])
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addSeparator()
        menu.addActions([self._commands[name] for name in _EDIT_BUTTONS])
        menu.popup(at)
