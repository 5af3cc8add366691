"""Installs the tabs Bounds and Details, and the controls that pause, step and rewind a run."""

from dataclasses import dataclass

from gmstudio.gui.features.progress.bounds_plot import BoundsPlot
from gmstudio.gui.features.progress.controls import Playback
from gmstudio.gui.features.progress.curves import Curves
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.shell.tab_corner import TabCorner


@dataclass(frozen=True)
class RunViews:
    """The parts of this feature that lessons and scripts work with."""

    bounds: BoundsPlot
    curves: Curves
    playback: Playback


def install(session: Session, shell: Shell) -> RunViews:
    bounds = BoundsPlot(session)
    curves = Curves(session.timeline)
    playback = Playback(session, shell, bounds)
    bounds_panel = shell.add_tab(bounds, "Bounds", order=10)
    shell.add_tab(curves, "Details", order=20)
    TabCorner(shell.docks, bounds_panel, playback.bar)
    return RunViews(bounds, curves, playback)
