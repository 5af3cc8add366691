"""What a lesson may look at and act on."""

from dataclasses import dataclass

from gmstudio.gui.features.files.feature import Files
from gmstudio.gui.features.inside.feature import InsideViews
from gmstudio.gui.features.progress.feature import RunViews
from gmstudio.gui.features.solve.feature import Solve
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell


@dataclass(frozen=True)
class LessonContext:
    """The session, the shell with its commands, and what four features' ``install`` returned."""

    session: Session
    shell: Shell
    files: Files
    solve: Solve
    progress: RunViews
    inside: InsideViews
