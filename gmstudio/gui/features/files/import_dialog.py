"""Shows what an import holds, and asks where its points go and what its correspondences become."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QFrame,
    QGroupBox,
    QHBoxLayout,
    QPushButton,
    QRadioButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from gmstudio.gui.session.workers import Workers
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.theme import is_dark, plain_label, tooltip
from gmstudio.project.document.project import Project
from gmstudio.project.edits.links import AS_SAVED, NO_LINKS, PINS, TRUTH
from gmstudio.project.io.import_plan import Import, Target
from gmstudio.project.io.import_targets import on_disk, open_target
from gmstudio.project.io.phrases import counted, listed

_WIDTH, _TITLE_WIDTH = 520, 200
_MOST_CHOICES, _IN_SIGHT = 60, 4  # images that can be chosen one by one
_LONGEST_REMARK = 300  # characters
_LEAVE_OUT, _OTHER_FILE = "Leave out", "Choose a file…"


class ImportDialog(QDialog):
    def __init__(self, parent: QWidget, workers: Workers, project: Project, plan: Import) -> None:
        super().__init__(parent)
        self.plan, self._project = plan, project
        self.setWindowTitle("Import points")
        self._worker = workers.new(self)
        self._worker.failed.connect(self._refresh)
        self._worker.busy_changed.connect(self._enable)
        self.heading, self.counts = plain_label(wrap=True), plain_label(wrap=True)
        bold = self.heading.font()
        bold.setBold(True)
        self.heading.setFont(bold)
        self.heading.setText(f"{listed([file.name for file in plan.files])}: {plan.formats}")
        self.missing, self.remarks = plain_label(wrap=True), plain_label(wrap=True)
        self.remarks.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.folder_button = QPushButton("Look in a &folder…", autoDefault=False)
        self.folder_button.clicked.connect(self._look_in_folder)
        self.boxes: dict[int, QComboBox] = {}
        self.choices = {use: QRadioButton() for use in (AS_SAVED, PINS, TRUTH, NO_LINKS)}
        self._links = QGroupBox()
        box = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.import_button = box.addButton("Import", QDialogButtonBox.ButtonRole.AcceptRole)
        box.button(QDialogButtonBox.StandardButton.Cancel).setAutoDefault(False)
        box.accepted.connect(self.accept)
        box.rejected.connect(self.reject)

        search, uses, layout = QHBoxLayout(), QVBoxLayout(self._links), QVBoxLayout(self)
        search.addWidget(self.missing, 1)
        search.addWidget(self.folder_button, 0, Qt.AlignmentFlag.AlignTop)
        for choice in self.choices.values():
            uses.addWidget(choice)
            if is_dark():  # Fusion derives the ring from this colour, and would draw it black on black
                palette = choice.palette()
                palette.setColor(QPalette.ColorRole.Window, palette.placeholderText().color().lighter(130))
                choice.setPalette(palette)
            choice.toggled.connect(lambda _: self._explain())
        layout.setSpacing(10)
        layout.addWidget(self.heading)
        layout.addWidget(self.counts)
        layout.addLayout(search)
        self._add_images(layout)
        for widget in (self._links, self.remarks):
            layout.addWidget(widget)
        layout.addStretch()
        layout.addWidget(box)
        self._trouble = ""
        self._saved = plan.annotations.confirmed is not None and not plan.annotations.confirmed.all()
        self.choices[AS_SAVED if self._saved else NO_LINKS if plan.by_rows else PINS].setChecked(True)
        self._refresh()
        self.import_button.setDefault(True)
        self.import_button.setFocus()

    @property
    def use(self) -> str:
        return next(use for use, choice in self.choices.items() if choice.isChecked())

    def done(self, result: int) -> None:
        self._worker.cancel()
        super().done(result)

    def _add_images(self, layout: QVBoxLayout) -> None:
        """A choice for each image that the file does not settle."""
        entries = self.plan.entries
        unsettled = [n for n, entry in enumerate(entries) if not (entry.target and entry.marked.name)]
        if not 0 < len(unsettled) <= _MOST_CHOICES:
            return
        form = QFormLayout(rows := QWidget())
        form.setContentsMargins(0, 0, 0, 0)
        for n in unsettled:
            box = self.boxes[n] = QComboBox()
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.activated.connect(partial(self._choose, n))
            title = "Image" if len(entries) == 1 else entries[n].title
            label = plain_label(
                self.fontMetrics().elidedText(title, Qt.TextElideMode.ElideMiddle, _TITLE_WIDTH)
            )
            label.setToolTip(tooltip(entries[n].marked.name or title))
            box.setAccessibleName(title)
            form.addRow(label, box)
        if len(unsettled) <= _IN_SIGHT:
            layout.addWidget(rows)
            return
        area = QScrollArea(widgetResizable=True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setWidget(rows)
        area.setFixedHeight(round(rows.sizeHint().height() * (_IN_SIGHT + 0.5) / len(unsettled)))
        layout.addWidget(area)

    def _refresh(self, trouble: str = "") -> None:
        plan, self._trouble = self.plan, trouble
        images, points = len(plan.entries), sum(len(entry.marked.xy) for entry in plan.entries)
        counts = f"{counted(points, 'point')} in {counted(images, 'image')}."
        if plan.placed and (plan.missing or plan.point_count < points):
            counts += f" {plan.point_count:,} in {counted(len(plan.placed), 'image')} will come in."
        if replaced := plan.replaced():
            counts += f" They replace {counted(replaced, 'point')} and their matches."
        self.counts.setText(counts)
        lost = [entry.title for entry in plan.missing if entry.marked.name]
        self.missing.setText(f"Not found: {listed(lost, 8)}.")
        for widget in (self.missing, self.folder_button):
            widget.setVisible(bool(lost))
        for n, box in self.boxes.items():
            self._fill(box, plan.entries[n].target)
        self._offer_uses()
        self._explain()
        self._enable()

    def _fill(self, box: QComboBox, target: Target | None) -> None:
        pictures = self._project.pictures
        box.clear()
        box.addItems(
            [
                _LEAVE_OUT if len(self.plan.entries) > 1 else "Not chosen yet",
                *(picture.path.name for picture in pictures.values()),
            ]
        )
        if target and target.key is None:
            box.addItem(target.picture.path.name)
        if target:
            box.setCurrentIndex(1 + [*pictures, None].index(target.key))
        box.addItem(_OTHER_FILE)

    def _offer_uses(self) -> None:
        links = self.plan.links
        pinned = int(links.confirmed.sum())
        texts = {
            AS_SAVED: f"As &saved: {pinned:,} pinned and {len(links) - pinned:,} suggested",
            PINS: "As &pins: the solver keeps them and matches the rest",
            TRUTH: "As &ground truth: the solver's matches are compared with them",
            NO_LINKS: "&Not at all: only the points",
        }
        for use, choice in self.choices.items():
            choice.setText(texts[use])
        self.choices[AS_SAVED].setVisible(self._saved)
        self._links.setTitle(
            f"Take {counted(len(links), 'correspondence')}{', row by row' * self.plan.by_rows}"
        )
        self._links.setVisible(len(links) > 0)

    def _explain(self) -> None:
        plan = self.plan
        remarks = [self._trouble] if self._trouble else []
        if clash := plan.clashing:
            remarks.append(f"{clash.path.name} is chosen twice. Choose another image for one of them.")
        if self.choices[TRUTH].isChecked() and (renamed := plan.links.renamed):
            remarks.append(
                f"Ground truth is kept as equal labels, so {counted(renamed, 'label')} will change."
            )
        remarks += [*plan.doubts(), *plan.remarks()]
        self.remarks.setText("\n".join(_shortened(remark) for remark in remarks))
        self.remarks.setVisible(bool(remarks))
        if layout := self.layout():
            layout.activate()
            width = max(self.width() if self.isVisible() else 0, _WIDTH, layout.minimumSize().width())
            self.resize(width, layout.totalHeightForWidth(width))

    def _enable(self) -> None:
        self.import_button.setEnabled(
            bool(self.plan.point_count) and not (self.plan.clashing or self._worker.busy)
        )

    def _choose(self, n: int, index: int) -> None:
        plan, project, keys = self.plan, self._project, list(self._project.pictures)
        if index <= len(keys):
            self._change(lambda: plan.aimed({n: Target.of(project, keys[index - 1]) if index else None}))
        elif index == self.boxes[n].count() - 1:
            self._fill(self.boxes[n], plan.entries[n].target)
            if path := dialogs.ask_file(self, "Choose the image", f"Images ({dialogs.IMAGE_PATTERNS})"):
                self._change(lambda: plan.aimed({n: open_target(project, path)}))

    def _look_in_folder(self) -> None:
        if folder := dialogs.ask_folder(self, "The folder of the images"):
            self._change(
                partial(on_disk, self.plan, self._project, folder, nameless=True), f"None is in {folder}."
            )

    def _change(self, make: Callable[[], Import], in_vain: str = "") -> None:
        def take(plan: Import) -> None:
            before, self.plan = self.plan, plan
            self._refresh(in_vain if len(plan.placed) == len(before.placed) else "")

        self._worker.call(lambda: make().prepared(), take)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_REMARK else f"{text[:_LONGEST_REMARK]}…"
