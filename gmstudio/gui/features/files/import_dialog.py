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
    QLabel,
    QPushButton,
    QRadioButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from gmstudio.gui.features.files.pixel_size_field import PixelSizeField
from gmstudio.gui.session.workers import Workers
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.theme import is_dark, plain_label, tooltip
from gmstudio.project.document.project import Project
from gmstudio.project.edits.links import AS_SAVED, NO_LINKS, PINS, TRUTH
from gmstudio.project.io.import_landmarks import AS_LANDMARKS, LandmarkImport
from gmstudio.project.io.import_plan import Import, Target
from gmstudio.project.io.import_targets import on_disk, open_target
from gmstudio.project.io.phrases import counted, listed
from gmstudio.vision.calibration import PixelSize

_LEAST_WIDTH = 520  # pixels
_TITLE_WIDTH = 200  # pixels for the name of an image
_MOST_IMAGE_ROWS = 60  # with more images than this, none is chosen one by one
_VISIBLE_IMAGE_ROWS = 4  # more than this are scrolled
_MOST_MISSING_NAMES = 8
_LONGEST_REMARK = 300  # characters


class ImportDialog(QDialog):
    """Lets the user amend an import. Once it is accepted, ``plan`` and ``use`` hold the answers."""

    def __init__(
        self, parent: QWidget, workers: Workers, project: Project, plan: Import, as_landmarks: bool = False
    ) -> None:
        """``as_landmarks`` suggests making a template of the points. A project with one leaves no choice."""
        super().__init__(parent)
        self.setWindowTitle("Import points")
        self.plan = plan
        self._project = project
        self._landmarks = LandmarkImport(plan, project)
        self._suggests_landmarks = bool(project.template or (as_landmarks and self._landmarks.template))
        self._error = ""  # why the last change of the plan failed
        confirmed = plan.annotations.confirmed
        self._has_suggestions = confirmed is not None and not confirmed.all()
        self._worker = workers.new(self)
        self._worker.failed.connect(self._refresh)
        self._worker.busy_changed.connect(self._enable_import)

        self.heading = _heading(plan)
        self.counts = plain_label(wrap=True)
        self.missing = plain_label(wrap=True)
        self.remarks = plain_label(wrap=True)
        self.remarks.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.folder_button = QPushButton("Look in a &folder…", autoDefault=False)
        self.folder_button.clicked.connect(self._look_in_folder)
        self.pixel_size = PixelSizeField()
        self.pixel_size.changed.connect(self._use_pixel_size)
        self.boxes = {index: self._image_box(index) for index in _unsettled_entries(plan)}
        self.choices = {use: self._use_button() for use in (AS_LANDMARKS, AS_SAVED, PINS, TRUTH, NO_LINKS)}
        self._use_group = QGroupBox()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.import_button = buttons.addButton("Import", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.button(QDialogButtonBox.StandardButton.Cancel).setAutoDefault(False)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self._lay_out(buttons)

        self.choices[self._default_use()].setChecked(True)
        self._refresh()
        self.import_button.setDefault(True)
        first_focus = self.pixel_size.edit if plan.unconverted else self.import_button
        first_focus.setFocus()

    @property
    def use(self) -> str:
        """What the correspondences become: AS_LANDMARKS, AS_SAVED, PINS, TRUTH or NO_LINKS."""
        return next(use for use, choice in self.choices.items() if choice.isChecked())

    def done(self, result: int) -> None:
        self._worker.cancel()
        super().done(result)

    def _default_use(self) -> str:
        if self._suggests_landmarks:
            return AS_LANDMARKS
        if not len(self.plan.annotations.links):
            return NO_LINKS
        if self._has_suggestions:
            return AS_SAVED
        return NO_LINKS if self.plan.by_rows else PINS

    def _image_box(self, entry_index: int) -> QComboBox:
        box = QComboBox()
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.activated.connect(partial(self._choose_image, entry_index))
        return box

    def _use_button(self) -> QRadioButton:
        button = QRadioButton()
        if is_dark():  # Fusion derives the ring from this colour, and would draw it black on black
            palette = button.palette()
            palette.setColor(QPalette.ColorRole.Window, palette.placeholderText().color().lighter(130))
            button.setPalette(palette)
        button.toggled.connect(lambda _: self._show_consequences())
        return button

    def _lay_out(self, buttons: QDialogButtonBox) -> None:
        missing_row = QHBoxLayout()
        missing_row.addWidget(self.missing, 1)
        missing_row.addWidget(self.folder_button, 0, Qt.AlignmentFlag.AlignTop)
        uses = QVBoxLayout(self._use_group)
        for choice in self.choices.values():
            uses.addWidget(choice)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        layout.addWidget(self.heading)
        layout.addWidget(self.counts)
        layout.addLayout(missing_row)
        if self.boxes:
            layout.addWidget(self._image_rows())
        layout.addWidget(self.pixel_size)
        layout.addWidget(self._use_group)
        layout.addWidget(self.remarks)
        layout.addStretch()
        layout.addWidget(buttons)

    def _image_rows(self) -> QWidget:
        """Return the boxes for choosing images, each with its title."""
        entries = self.plan.entries
        rows = QWidget()
        form = QFormLayout(rows)
        form.setContentsMargins(0, 0, 0, 0)
        for index, box in self.boxes.items():
            title = "Image" if len(entries) == 1 else entries[index].title
            short_title = self.fontMetrics().elidedText(title, Qt.TextElideMode.ElideMiddle, _TITLE_WIDTH)
            label = plain_label(short_title)
            label.setToolTip(tooltip(entries[index].marked.name or title))
            box.setAccessibleName(title)
            form.addRow(label, box)
        if len(self.boxes) <= _VISIBLE_IMAGE_ROWS:
            return rows
        area = QScrollArea(widgetResizable=True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setWidget(rows)
        visible_rows = _VISIBLE_IMAGE_ROWS + 0.5  # half a row shows that there are more
        area.setFixedHeight(round(rows.sizeHint().height() * visible_rows / len(self.boxes)))
        return area

    def _refresh(self, error: str = "") -> None:
        self._error = error
        self._show_missing()
        for index, box in self.boxes.items():
            self._fill_box(box, self.plan.entries[index].target)
        self.pixel_size.show_for(self.plan)
        self._show_uses()
        self._show_consequences()

    def _chosen_landmarks(self) -> LandmarkImport | None:
        return self._landmarks if self.choices[AS_LANDMARKS].isChecked() else None

    def _show_consequences(self) -> None:
        self.counts.setText(_describe_counts(self.plan, self._chosen_landmarks()))
        self._show_remarks()
        self._enable_import()

    def _show_missing(self) -> None:
        titles = [entry.title for entry in self.plan.missing if entry.marked.name]
        self.missing.setText(f"Not found: {listed(titles, _MOST_MISSING_NAMES)}.")
        self.missing.setVisible(bool(titles))
        self.folder_button.setVisible(bool(titles))

    def _fill_box(self, box: QComboBox, target: Target | None) -> None:
        """List no image, the project's images, the target if it is not among them, and another file."""
        pictures = self._project.pictures
        box.clear()
        box.addItem("Leave out" if len(self.plan.entries) > 1 else "Not chosen yet")
        box.addItems([picture.path.name for picture in pictures.values()])
        if target and target.key is None:
            box.addItem(target.picture.path.name)
            box.setCurrentIndex(box.count() - 1)
        elif target and target.key is not None:
            box.setCurrentIndex(1 + list(pictures).index(target.key))
        box.addItem("Choose a file…")

    def _show_uses(self) -> None:
        links = self.plan.links
        pinned = int(links.confirmed.sum())
        self.choices[AS_SAVED].setText(f"As &saved: {pinned:,} pinned and {len(links) - pinned:,} suggested")
        self.choices[PINS].setText("As &pins: the solver keeps them and matches the rest")
        self.choices[TRUTH].setText("As &ground truth: the solver's matches are compared with them")
        self.choices[NO_LINKS].setText("&Not at all: only the points")
        template = self._landmarks.template
        self.choices[AS_LANDMARKS].setText(f"As &landmarks: they make a template of {len(template):,}")
        self.choices[AS_LANDMARKS].setVisible(bool(template))
        self.choices[AS_SAVED].setVisible(self._has_suggestions and len(links) > 0)
        self.choices[PINS].setVisible(len(links) > 0)
        self.choices[TRUTH].setVisible(len(links) > 0)
        title = f"Take {counted(len(links), 'correspondence')}" if len(links) else "Take the file's landmarks"
        if self.plan.by_rows:
            title += ", row by row"
        self._use_group.setTitle(title)
        has_choice = len(links) > 0 or self._suggests_landmarks or self.plan.annotations.suggested_template
        self._use_group.setVisible(bool(has_choice) and not self._project.template)

    def _show_remarks(self) -> None:
        plan = self.plan
        remarks = [error for error in (self._error, self.pixel_size.error) if error]
        clashing = plan.clashing
        if clashing:
            remarks.append(f"{clashing.path.name} is chosen twice. Choose another image for one of them.")
        if self.choices[TRUTH].isChecked() and plan.links.renamed:
            labels = counted(plan.links.renamed, "label")
            remarks.append(f"Ground truth is kept as equal labels, so {labels} will change.")
        landmarks = self._chosen_landmarks()
        if landmarks:
            remarks += landmarks.doubts()
        if not plan.unconverted:  # or its points would seem to lie far outside
            remarks += plan.doubts()
        remarks += plan.remarks(with_links=landmarks is None)
        self.remarks.setText("\n".join(_shortened(remark) for remark in remarks))
        self.remarks.setVisible(bool(remarks))
        self._fit_height()

    def _fit_height(self) -> None:
        layout = self.layout()
        if layout is None:
            return
        layout.activate()
        width = max(_LEAST_WIDTH, layout.minimumSize().width())
        if self.isVisible():  # the user may have widened it
            width = max(width, self.width())
        self.resize(width, layout.totalHeightForWidth(width))

    def _enable_import(self) -> None:
        plan = self.plan
        landmarks = self._chosen_landmarks()
        brings_anything = landmarks.brings_anything if landmarks else plan.point_count > 0
        is_settled = not (plan.clashing or plan.unconverted or self.pixel_size.error or self._worker.busy)
        self.import_button.setEnabled(brings_anything and is_settled)

    def _choose_image(self, entry_index: int, item: int) -> None:
        """Act on an item that was chosen in an entry's box. ``_fill_box`` has the order of the items."""
        plan = self.plan
        project = self._project
        keys = list(project.pictures)
        box = self.boxes[entry_index]
        if item == 0:
            self._change_plan(lambda: plan.aimed({entry_index: None}))
        elif item <= len(keys):
            self._change_plan(lambda: plan.aimed({entry_index: Target.of(project, keys[item - 1])}))
        elif item == box.count() - 1:
            self._fill_box(box, plan.entries[entry_index].target)  # in case the user cancels
            path = dialogs.ask_file(self, "Choose the image", f"Images ({dialogs.IMAGE_PATTERNS})")
            if path:
                self._change_plan(lambda: plan.aimed({entry_index: open_target(project, path)}))

    def _use_pixel_size(self, size: PixelSize | None) -> None:
        self._change_plan(partial(self.plan.with_pixel_size, size))

    def _look_in_folder(self) -> None:
        folder = dialogs.ask_folder(self, "The folder of the images")
        if folder:
            search = partial(on_disk, self.plan, self._project, folder, nameless=True)
            self._change_plan(search, error_if_none_found=f"None is in {folder}.")

    def _change_plan(self, make_plan: Callable[[], Import], error_if_none_found: str = "") -> None:
        """Make a new plan in the background, since that may open images."""

        def receive(plan: Import) -> None:
            none_found = len(plan.placed) == len(self.plan.placed)
            self.plan = plan
            self._landmarks = LandmarkImport(plan, self._project)
            self._refresh(error_if_none_found if none_found else "")

        self._worker.call(lambda: make_plan().prepared(), receive)


def _heading(plan: Import) -> QLabel:
    names = listed([file.name for file in plan.files])
    heading = plain_label(f"{names}: {plan.formats}", wrap=True)
    font = heading.font()
    font.setBold(True)
    heading.setFont(font)
    return heading


def _unsettled_entries(plan: Import) -> list[int]:
    """Return the indices of the entries whose image the user may choose: it is not named, or not found."""
    indices = [index for index, entry in enumerate(plan.entries) if not (entry.target and entry.marked.name)]
    return indices if len(indices) <= _MOST_IMAGE_ROWS else []


def _describe_counts(plan: Import, landmarks: LandmarkImport | None) -> str:
    point_count = sum(len(entry.marked.xy) for entry in plan.entries)
    text = f"{counted(point_count, 'point')} in {counted(len(plan.entries), 'image')}."
    coming = landmarks.point_count if landmarks else plan.point_count
    if plan.placed and (plan.missing or coming < point_count):
        text += f" {coming:,} in {counted(len(plan.placed), 'image')} will come in."
    replaced = (landmarks or plan).replaced()
    if replaced and landmarks:
        text += f" They change {counted(replaced, 'landmark')} that you have decided."
    elif replaced:
        text += f" They replace {counted(replaced, 'point')} and their matches."
    return text


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_REMARK else f"{text[:_LONGEST_REMARK]}…"
