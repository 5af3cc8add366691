"""The main window wires the panels together."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QSplitter, QStackedWidget, QTabWidget, QVBoxLayout, QWidget

from gmstudio.gui.canvas.follower import Follower
from gmstudio.gui.canvas.highlight import paint_highlights
from gmstudio.gui.canvas.image_list import ImageList
from gmstudio.gui.canvas.loupe import Loupe
from gmstudio.gui.canvas.truth import GroundTruth
from gmstudio.gui.canvas.warp import WarpView
from gmstudio.gui.canvas.widget import Canvas
from gmstudio.gui.features.annotate.check_panel import CheckPanel
from gmstudio.gui.features.annotate.edit_commands import add_edit_menu
from gmstudio.gui.features.annotate.match_table import MatchTable
from gmstudio.gui.features.annotate.review import Review
from gmstudio.gui.features.annotate.review_commands import add_review_menu
from gmstudio.gui.features.annotate.view_commands import add_view_menu
from gmstudio.gui.features.compare.panel import ComparePanel
from gmstudio.gui.features.files.commands import add_file_menu
from gmstudio.gui.features.files.exports import Exports
from gmstudio.gui.features.files.locator import Locator
from gmstudio.gui.features.files.opener import Opener
from gmstudio.gui.features.files.saver import Saver
from gmstudio.gui.features.files.welcome import Welcome
from gmstudio.gui.features.help.commands import add_help_menu
from gmstudio.gui.features.inside.views import InsideViews
from gmstudio.gui.features.lessons.runner import Lessons
from gmstudio.gui.features.progress.bounds_plot import BoundsPlot
from gmstudio.gui.features.progress.controls import Playback
from gmstudio.gui.features.progress.curves import Curves
from gmstudio.gui.features.solve.advice import Advice
from gmstudio.gui.features.solve.commands import add_solve_menu
from gmstudio.gui.features.solve.plugins import Plugins
from gmstudio.gui.features.solve.steps import StepsPanel
from gmstudio.gui.features.solve.weights_offer import WeightsOffer
from gmstudio.gui.features.tracks.commands import add_tracks_menu
from gmstudio.gui.features.tracks.views import SetViews
from gmstudio.gui.features.why.panel import WhyPanel
from gmstudio.gui.session.editor import Editor
from gmstudio.gui.session.kernels import KernelLoader
from gmstudio.gui.session.previews import Previews
from gmstudio.gui.session.runner import SolveRunner
from gmstudio.gui.session.state import AppState
from gmstudio.gui.session.timeline import Feed
from gmstudio.gui.session.workers import Worker
from gmstudio.gui.status import StatusBar
from gmstudio.gui.widgets.banner import Banner
from gmstudio.gui.widgets.commands import Commands

_MENUS = ("File", "Edit", "Review", "Tracks", "Solve", "Inspect", "View", "Help")
_TOOLBAR = (
    {"open": "Open", "save": "Save", "undo": "Undo", "redo": "Redo"},
    {"select": "Select", "add": "Add", "link": "Link"},
    {"match": "Match", "stop": "Stop", "transfer": "Transfer"},
    {"doubtful": "Next", "accept": "Accept", "reject": "Reject"},
    {"points": "", "graph": "", "lines": "", "warp": "", "follow": "", "fit": "", "grid": ""},
)


def _splitter(orientation: Qt.Orientation, parts: dict[QWidget, int], stretching: int) -> QSplitter:
    splitter = QSplitter(orientation)
    for widget in parts:
        splitter.addWidget(widget)
    splitter.setStretchFactor(stretching, 1)
    splitter.setCollapsible(stretching, False)
    splitter.setSizes(list(parts.values()))
    return splitter


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.studio = studio = AppState(self)
        self.kernels = KernelLoader(self)
        self.matcher = SolveRunner(studio, self.kernels)
        self.previews = Previews(studio)
        self.saver = Saver(studio, self)
        self.opener = Opener(studio, self.saver.may_discard)
        self.canvas = Canvas(studio, self.previews, self.matcher)
        self.editor = Editor(studio, self.matcher)
        self.warp = WarpView(self.canvas)
        self.truth = GroundTruth(self.canvas, self.matcher)
        self.follower = Follower(self.canvas)
        self.canvas.decorations.append(partial(paint_highlights, self.canvas))
        self.review = Review(self.canvas, self.matcher, self.editor)
        self.loupe = Loupe(self.canvas)
        self.pages = QStackedWidget()
        self._stage = QWidget()  # the images, whichever way they are shown
        self.banner = Banner(self._stage)
        self.locator = Locator(studio, self.previews, self.banner)

        self.commands = commands = Commands(self, _MENUS, self.banner.show_error)
        self.weights = WeightsOffer(self.banner, self)
        self.advice = Advice(studio, self.matcher, self.banner, commands, self.weights)
        self.images = ImageList(studio, self.previews)
        self.sets = SetViews(self.canvas, self.images, commands)
        for add_menu in (
            add_file_menu,
            add_edit_menu,
            add_review_menu,
            add_tracks_menu,
            add_solve_menu,
            add_view_menu,
            add_help_menu,
        ):
            add_menu(self)
        commands.fill_toolbar(_TOOLBAR)
        self.welcome = Welcome(commands["open"], commands["open folder"])
        self.steps = StepsPanel(studio, self.previews, commands["detect"], commands["match"])
        self.bounds = BoundsPlot(studio, self.matcher)
        self.status = StatusBar(self.canvas, self.matcher, self.kernels, self.opener, self.truth)
        self.table = MatchTable(self.canvas, self.warp, self.truth, self.review)
        self.check = CheckPanel(studio, self.warp, self.truth, commands)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.bounds, "Bounds")
        self.tabs.addTab(self.table, "Matches")
        self.tabs.addTab(self.check, "Check")
        self._lay_out()
        self.playback = Playback(self)
        self.curves = Curves(Feed(self.playback, self.matcher))
        self.tabs.insertTab(1, self.curves, "Details")
        self.inside = InsideViews(self)
        self.why = WhyPanel(self)
        self.compare = ComparePanel(self)
        self.plugins = Plugins(self)
        self.exports = Exports(self)
        self.lessons = Lessons(self)
        self.advice.is_wanted = lambda: self.lessons.sitting is None

        self.welcome.sample_chosen.connect(self.opener.open_sample)
        studio.failed.connect(self.banner.show_error)
        studio.noticed.connect(self.banner.show_notice)
        studio.replaced.connect(self.banner.hide)
        studio.changed.connect(self._refresh)
        for signal in (
            studio.selection_changed,
            self.matcher.changed,
            self.previews.changed,
            self.review.changed,
        ):
            signal.connect(commands.refresh)
        self._refresh()

    def start(self, files: list[Path]) -> None:
        """What can wait until the window is on the screen."""
        self.kernels.start()
        self.welcome.load_pictures()
        if not self.saver.offer_recovery() and files:
            self.opener.open(files)

    def _lay_out(self) -> None:
        self.pages.addWidget(self.welcome)
        self.pages.addWidget(self.canvas)
        self.pages.setMinimumWidth(420)
        self.tabs.setMinimumWidth(420)
        self.tabs.setDocumentMode(True)
        self.tabs.setMinimumHeight(110)
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        pair = _splitter(down, {self.pages: 400, self.sets.strip: 90}, 0)
        top = _splitter(across, {self.sets.sidebar: 106, pair: 900}, 1)
        self.sets.install(self.tabs, top)
        column = QVBoxLayout(self._stage)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(top)
        left = _splitter(down, {self._stage: 400, self.tabs: 185}, 0)
        self.setCentralWidget(_splitter(across, {left: 900, self.steps: 262}, 0))
        self.setStatusBar(self.status)
        self.setIconSize(QSize(18, 18))
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setAcceptDrops(True)
        self.resize(QSize(1600, 940).boundedTo(self.screen().availableSize() - QSize(4, 30)))

    def _refresh(self) -> None:
        occupied = bool(self.studio.shown)
        if occupied != (self.pages.currentWidget() is self.canvas):
            self.pages.setCurrentWidget(self.canvas if occupied else self.welcome)
            self.canvas.setFocus()
            self.banner.raise_()
        self.sets.sidebar.setVisible(occupied)
        self.tabs.setVisible(occupied)
        document = self.studio.document
        self.setWindowTitle(f"{document.path.name if document.path else 'Untitled'}[*] - GM Studio")
        self.setWindowModified(document.modified)
        self.commands.refresh()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        at = self.canvas.mapFrom(self, event.position())
        side = next((side for side in range(2) if self.canvas.pane(side).contains(at)), None)
        self.opener.open(
            [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()], side
        )
        event.acceptProposedAction()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.saver.may_discard():
            event.ignore()
            return
        for lane in self.findChildren(Worker):
            lane.cancel()
        self.saver.close()
        self.kernels.close()
