"""Puts the views of a set around the pair view, and shows them only while there is a set."""

from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QHBoxLayout, QMenu, QSplitter, QStackedWidget, QTabWidget, QVBoxLayout, QWidget

from gmstudio.gui.canvas.image_list import ImageList, image_menu
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.features.tracks.grid import ImageGrid
from gmstudio.gui.features.tracks.pair_view import paint_cycle, zoom_to_selection
from gmstudio.gui.features.tracks.pairs_panel import PairsPanel
from gmstudio.gui.features.tracks.strip import CropStrip
from gmstudio.gui.features.tracks.table import TrackTable
from gmstudio.gui.session.track_state import TrackState
from gmstudio.gui.widgets.buttons import action_button
from gmstudio.gui.widgets.commands import Commands
from gmstudio.gui.widgets.theme import plain_label

_EDITS = {"name track": "Name…", "confirm track": "Confirm", "merge tracks": "Merge", "split track": "Split"}
_PRESENT = "This tab shows the present tracks, not the rewound ones."
_LIST_WIDTH, _GRID_SHARE = 106, 0.25


class SetViews:
    def __init__(self, canvas: Canvas, images: ImageList, commands: Commands) -> None:
        self.state = state = TrackState(canvas.studio)
        self.grid, self.strip = ImageGrid(state, canvas.previews), CropStrip(state, canvas.previews)
        self.table, self.pairs = TrackTable(state), PairsPanel(state)
        self.tracks_tab = QWidget()
        self.present_notes = [plain_label(_PRESENT, muted=True) for _ in range(2)]
        self.sidebar = QStackedWidget()  # a pair's list, or a set's grid
        self.sidebar.setMinimumWidth(_LIST_WIDTH)
        self.sidebar.addWidget(images)
        self.sidebar.addWidget(self.grid)
        self._canvas, self._commands, self._images = canvas, commands, images
        self._active = False
        canvas.decorations.append(partial(paint_cycle, canvas, state))
        canvas.rebuilt.connect(lambda: state.rewind(canvas.past_tracks))
        state.rewound.connect(self._mark_present)
        state.zoom_wanted.connect(partial(zoom_to_selection, canvas, state))
        state.selection_changed.connect(canvas.update)
        for signal in (state.changed, state.selection_changed, state.surveyed):
            signal.connect(commands.refresh)
        for view in (self.grid, self.strip):
            view.menu_wanted.connect(self._show_menu)
        self.table.menu_wanted.connect(partial(self._show_menu, None))

    def install(self, tabs: QTabWidget, beside: QSplitter) -> None:
        """Once the commands exist. ``beside`` holds the sidebar and the pair view."""
        self._tabs, self._beside = tabs, beside
        buttons, noted, row = QVBoxLayout(), QVBoxLayout(), QHBoxLayout(self.tracks_tab)
        for name, text in _EDITS.items():
            self._commands[name].setIconText(text)
            buttons.addWidget(button := action_button(self._commands[name]))
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        buttons.setContentsMargins(0, 4, 0, 0)
        buttons.setSpacing(4)
        buttons.addStretch()
        row.setContentsMargins(0, 0, 4, 0)
        noted.setSpacing(2)
        noted.addWidget(self.table)
        for note, column in zip(self.present_notes, (noted, self.pairs.beside), strict=True):
            note.setMinimumWidth(1)
            note.hide()
            column.insertWidget(0, note)
        row.addLayout(noted, 1)
        row.addLayout(buttons)
        tabs.addTab(self.tracks_tab, "Tracks")
        tabs.addTab(self.pairs, "Pairs")
        self.table.naming_wanted.connect(self._commands["name track"].trigger)
        self.state.changed.connect(self._follow)
        for signal in (self.state.zoom_wanted, self.grid.pair_wanted):
            signal.connect(lambda: self._commands.check("grid", False))
        self._arrange()

    def enlarge_grid(self, large: bool) -> None:
        """The grid takes the pair view's place, or gives it back."""
        self._beside.widget(1).setVisible(not large)  # type: ignore[union-attr]
        (self.grid if large else self._canvas).setFocus()

    def next_cycle(self) -> None:
        self._tabs.setCurrentWidget(self.pairs)
        self.state.next_cycle()

    def _mark_present(self) -> None:
        for note in self.present_notes:
            note.setVisible(self.state.past is not None)

    def _follow(self) -> None:
        if self._active != self.state.active:
            self._active = self.state.active
            self._commands["grid"].setChecked(False)  # it may be disabled by now
            self.enlarge_grid(False)
            self._arrange()

    def _arrange(self) -> None:
        active, tabs, whole = self._active, self._tabs, self._beside.width()
        if active or tabs.currentWidget() in (self.tracks_tab, self.pairs):
            tabs.setCurrentIndex(tabs.indexOf(self.tracks_tab) if active else 0)
        for tab in (self.tracks_tab, self.pairs):
            tabs.setTabVisible(tabs.indexOf(tab), active)
        self.strip.setVisible(active)
        self.sidebar.setCurrentWidget(self.grid if active else self._images)
        self._commands.menus["Tracks"].menuAction().setVisible(active)
        self._commands["grid"].setVisible(active)
        width = int(_GRID_SHARE * whole) if active else _LIST_WIDTH
        self._beside.setSizes([width, whole - width])

    def _show_menu(self, key: int | None, at: QPoint) -> None:
        menu = QMenu(self.table) if key is None else image_menu(self.grid, self.state.studio, key)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addSeparator()
        menu.addActions([self._commands[name] for name in _EDITS])
        menu.popup(at)
