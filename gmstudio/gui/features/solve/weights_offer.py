"""Asking for the network's weights, and downloading them in the background."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QWidget

from gmstudio.core.cancelling import checkpoint
from gmstudio.gui.session.workers import Workers
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.banner import Banner
from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.vision.network import weights

_DECLINED = "weights declined"
_REFRESH_MS = 200
_QUESTION = (
    f"Matching different objects of one kind needs the network {weights.MODEL}: one download of "
    f"{weights.SIZE} from huggingface.co. Your images stay on this computer."
)
_POORER_PREDICTIONS = f"The predictions are poorer, since the network ({weights.SIZE}) is not downloaded."
_REMINDER = (
    f"The preset semantic was not tried, since its network ({weights.SIZE}) is not downloaded. "
    "Solve > Network weights gets it."
)


class WeightsOffer(QObject):
    """Offers in the banner to download the network's weights, or to take them from a folder."""

    def __init__(self, workers: Workers, banner: Banner, window: QWidget) -> None:
        super().__init__(window)
        self._banner = banner
        self._window = window
        self._downloaded_share = 0.0  # the job's thread writes it
        self._retry: Callable[[], None] | None = None
        self._worker = workers.new(self)
        self._worker.failed.connect(self._show_failure)
        self._worker.busy_changed.connect(self._follow_worker)
        self._progress_timer = QTimer(self, interval=_REFRESH_MS)
        self._progress_timer.timeout.connect(self._show_progress)

    @property
    def declined(self) -> bool:
        return bool(Preferences().text(_DECLINED))

    def tell(self, trouble: weights.WeightsMissing, lead_in: str, retry: Callable[[], None] | None) -> None:
        """Say why the network did not run. ``retry`` repeats the user's command once it can."""
        self._retry = retry
        if self._worker.busy:
            self._show_progress()
        elif not isinstance(trouble, weights.NotDownloaded):
            self._show_failure(f"{lead_in} {trouble}".strip())
        elif self.declined:
            self._banner.show_choices(f"{lead_in} {_REMINDER}".strip(), {"Download": self._download})
        else:
            self._ask(lead_in)

    def tell_of_predictions(
        self, trouble: weights.WeightsMissing, lead_in: str, then: Callable[[], None]
    ) -> None:
        """Say that landmarks were predicted without the network. ``then`` predicts them again."""
        if isinstance(trouble, weights.NotDownloaded) and self.declined and not self._worker.busy:
            self._then = then
            self._banner.show_choices(
                f"{lead_in} {_POORER_PREDICTIONS}".strip(), {"Download": self._download}
            )
        else:
            self.tell(trouble, f"{lead_in} Predictions are much better with a network.", then)

    def show(self) -> None:
        """Say where the weights are, or ask for them."""
        self._retry = None
        file = weights.local_weights()
        if self._worker.busy:
            self._show_progress()
        elif file is None or not file.is_file():
            self._ask("")
        else:
            self._banner.show_choices(
                f"The network's weights are in {file}.", {"Use a folder…": self._choose_folder}
            )

    def _ask(self, lead_in: str) -> None:
        choices = {"Download": self._download, "Use a folder…": self._choose_folder, "Not now": self._decline}
        self._banner.show_choices(f"{lead_in} {_QUESTION}".strip(), choices, on_close=self._decline)

    def _decline(self) -> None:
        Preferences().remember(_DECLINED, "yes")

    def _download(self) -> None:
        def report(share: float) -> None:
            self._downloaded_share = share
            checkpoint()

        self._downloaded_share = 0.0
        self._worker.call(lambda: weights.download(report), self._finish)
        self._show_progress()

    def _choose_folder(self) -> None:
        folder = dialogs.ask_folder(self._window, f"The folder that holds {weights.FILE}")
        if folder:
            self._downloaded_share = 1.0
            self._worker.call(lambda: weights.use_folder(folder), self._finish)

    def _follow_worker(self) -> None:
        if self._worker.busy:
            self._progress_timer.start()
        else:
            self._progress_timer.stop()

    def _show_progress(self) -> None:
        if self._downloaded_share < 1:
            text = f"Downloading the network: {self._downloaded_share:.0%} of {weights.SIZE}"
        else:
            text = "Checking the network's weights…"
        self._banner.show_choices(text, {"Cancel": self._worker.cancel}, on_close=self._progress_timer.stop)

    def _show_failure(self, text: str) -> None:
        self._banner.show_choices(
            text, {"Download": self._download, "Use a folder…": self._choose_folder}, error=True
        )

    def _finish(self, _: object) -> None:
        self._progress_timer.stop()
        self._banner.show_notice("The network is ready.")
        if self._retry:
            self._retry()
