"""Asks where the results of the registration on show should go, and writes them in the background."""

from collections.abc import Callable, Iterator
from functools import partial

from PySide6.QtWidgets import QInputDialog, QMessageBox

from gmstudio.core.errors import InputError
from gmstudio.formats.pictures.sample_files import require_image_name
from gmstudio.formats.points.registry import FORMATS, recognise
from gmstudio.formats.transform import NamedTransform, write_transform
from gmstudio.geometry.transforms import require_fixing
from gmstudio.gui.features.registration.progress import ExportProgress
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.format_dialog import ask_points_file, ask_points_target
from gmstudio.project.analysis.registration import (
    ROLES,
    Placement,
    Registration,
    pair_matches,
    registered_links,
)
from gmstudio.project.io.export_warped import iter_export_warped, require_other_file
from gmstudio.project.io.move_points import PixelSizeNeeded, move_points, takes_moved_points
from gmstudio.vision.calibration import PixelSize, parse_pixel_size

_IMAGE_FORMATS = {"TIFF": ".tif", "PNG": ".png", "JPEG": ".jpg"}
_EXTENTS = {"as large as the fixed image": False, "large enough for both images": True}
# The file dialog's kinds of file, and whether each holds both images.
_IMAGE_KINDS = {
    f"{title}, {extent} (*{suffix})": both
    for extent, both in _EXTENTS.items()
    for title, suffix in _IMAGE_FORMATS.items()
}
_CLOSE_BUTTONS = {
    "Quit without it": QMessageBox.ButtonRole.DestructiveRole,
    "Wait": QMessageBox.ButtonRole.RejectRole,
}


class RegistrationExporter:
    """Exports the pair on show, with A as the fixed image and by the transform that the overlay uses."""

    def __init__(self, session: Session, shell: Shell, progress: ExportProgress) -> None:
        self.progress = progress
        self._state = session.state
        self._workers = session.workers
        self._shell = shell
        self._image_kind = next(iter(_IMAGE_KINDS))
        self._image_worker = session.workers.new(shell)
        self._image_worker.failed.connect(self._state.failed)
        self._image_worker.busy_changed.connect(lambda: progress.setVisible(self._image_worker.busy))
        progress.cancel_button.clicked.connect(self._cancel_image)

    def export_image(self) -> None:
        if self._image_worker.busy:
            raise InputError("A warped image is being exported. Wait for it, or cancel it in the status bar.")
        fit = self._prepare_fit()
        fixed, moving = self._state.pictures
        title = f"Export {self._name(1)} warped onto {self._name(0)}"
        stem = f"{moving.stem}_on_{fixed.stem}"
        answer = dialogs.ask_typed_target(self._shell, title, list(_IMAGE_KINDS), self._image_kind, stem)
        if answer is None:
            return
        path, kind = answer
        require_image_name(path)
        self._image_kind = kind if kind in _IMAGE_KINDS else self._image_kind
        both = _IMAGE_KINDS[self._image_kind]

        def export() -> Iterator[float | str]:
            return iter_export_warped(Placement(fit(), both=both), path)

        self.progress.show_share(0)
        self._image_worker.stream(export, self._receive_steps)

    def may_close(self) -> bool:
        """Ask before the window's closing would end an export."""
        if not self._image_worker.busy:
            return True
        question = "The warped image is not written yet."
        return dialogs.ask_choice(self._shell, "GM Studio", question, _CLOSE_BUTTONS) != "Wait"

    def export_transform(self) -> None:
        fit = self._prepare_fit()
        direction = f"from {self._name(0)} to {self._name(1)}"
        title = f"Export the transform {direction}"
        path = dialogs.ask_target(self._shell, title, "JSON (*.json)", "transform.json")
        if path is None:
            return

        def export() -> str:
            registration = fit()
            require_other_file(path, registration)
            names = (image.name_from(path.parent) for image in (registration.fixed, registration.moving))
            write_transform(path, NamedTransform(registration.transform, *names))
            return " ".join(
                [f"Wrote {registration.describe()}, {direction}, to {path}.", *registration.doubts()]
            )

        self._workers.once(self._state.failed.emit).call(export, self._state.noticed.emit)

    def move_points(self, inverse: bool) -> None:
        """Move a file's points from the moving image onto the fixed one, or with ``inverse`` back."""
        fit = self._prepare_fit()
        source_side = 0 if inverse else 1
        target_name = self._name(1 - source_side)
        target_stem = self._state.pictures[1 - source_side].stem
        source = ask_points_file(self._shell, f"Points on {self._name(source_side)}")
        if source is None:
            return
        formats = [entry for entry in FORMATS.values() if takes_moved_points(entry)]
        title = f"Export the points as they lie on {target_name}"
        stem = f"{source.stem}_on_{target_stem}"
        target = ask_points_target(self._shell, title, stem, formats, recognise(source) or "")
        if target is None:
            return
        path, chosen = target

        def move(pixel_size: PixelSize | None) -> str:
            return move_points(Placement(fit(), inverse), source, path, chosen.name, pixel_size)

        self._move(move, None)

    def _name(self, side: int) -> str:
        return f"the {ROLES[side]} image {self._state.pictures[side].path.name}"

    def _prepare_fit(self) -> Callable[[], Registration]:
        """Return a function that fits what is on show now. Too few matches are refused before any dialog."""
        project = self._state.project
        pair = self._state.pair
        if pair is None:
            raise InputError("A registration needs two images.")
        kind = self._shell.warp.kind
        matches = pair_matches(project, pair, registered_links(project, pair))
        try:
            require_fixing(kind, matches.fixed_xy, matches.moving_xy)
        except InputError as error:
            advice = "Add matches, or choose another transform in the Check tab."
            raise InputError(f"{str(error).capitalize()}. {advice}") from None
        return partial(Registration.of_pair, project, pair, kind)

    def _receive_steps(self, steps: list[float | str]) -> None:
        last = steps[-1]
        if isinstance(last, str):
            self._state.noticed.emit(last)
        else:
            self.progress.show_share(last)

    def _cancel_image(self) -> None:
        self._image_worker.deliver()  # it may have ended since the last look
        if self._image_worker.busy:
            self._image_worker.cancel()
            self._state.noticed.emit("The export of the warped image was cancelled.")

    def _move(self, move: Callable[[PixelSize | None], str], pixel_size: PixelSize | None) -> None:
        """Move points in the background. If that needs the size of a pixel, ask for it and move again."""

        def attempt() -> str | PixelSizeNeeded:
            try:
                return move(pixel_size)
            except PixelSizeNeeded as need:
                return need

        def receive(result: str | PixelSizeNeeded) -> None:
            if isinstance(result, str):
                self._state.noticed.emit(result)
                return
            unit = result.unit
            question = (
                f"The points are in {unit}, and the image has no calibration.\nIn {unit}, one pixel is:"
            )
            text, agreed = QInputDialog.getText(self._shell, "The size of a pixel", question)
            if agreed:
                self._move(move, parse_pixel_size(text))

        self._workers.once(self._state.failed.emit).call(attempt, receive)
