"""Installs the Compare tab, its commands, and the differences between answers on the images."""

from gmstudio.gui.features.compare.panel import ComparePanel
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell


def install(session: Session, shell: Shell) -> ComparePanel:
    return ComparePanel(session, shell)
