"""Installs the tools, the review loop, the View menu, and the tabs Matches and Check."""

from dataclasses import dataclass

from gmstudio.gui.canvas.loupe import Loupe
from gmstudio.gui.features.annotate.check_panel import CheckPanel
from gmstudio.gui.features.annotate.edit_commands import add_edit_commands
from gmstudio.gui.features.annotate.match_table import MatchTable
from gmstudio.gui.features.annotate.review import Review
from gmstudio.gui.features.annotate.review_commands import add_review_commands
from gmstudio.gui.features.annotate.review_overlay import add_review_overlays
from gmstudio.gui.features.annotate.view_commands import add_view_commands
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell


@dataclass(frozen=True)
class Annotate:
    """The parts of this feature that can be reached from the window."""

    review: Review
    loupe: Loupe
    table: MatchTable
    check: CheckPanel


def install(session: Session, shell: Shell) -> Annotate:
    review = Review(session, shell.canvas)
    review.changed.connect(shell.commands.refresh)
    add_review_overlays(shell.canvas, review)
    loupe = Loupe(shell.canvas)
    add_edit_commands(session, shell, review, loupe)
    add_review_commands(session, shell, review)
    add_view_commands(session, shell, loupe)
    table = MatchTable(shell.canvas, shell.warp, shell.truth, review)
    check = CheckPanel(session.state, shell.warp, shell.truth, shell.commands)
    shell.add_tab(table, "Matches", order=30)
    shell.add_tab(check, "Check", order=40)
    return Annotate(review, loupe, table, check)
