"""Installs the list of images, and for a set its grid, strip, tabs and menu."""

from gmstudio.gui.features.tracks.commands import add_track_commands
from gmstudio.gui.features.tracks.views import SetViews
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell


def install(session: Session, shell: Shell) -> SetViews:
    views = SetViews(session, shell)
    add_track_commands(session, shell, views)
    views.connect_commands()
    return views
