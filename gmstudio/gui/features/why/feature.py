"""Installs the Why tab."""

from gmstudio.gui.features.why.panel import WhyPanel
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell


def install(session: Session, shell: Shell) -> WhyPanel:
    why = WhyPanel(session, shell.canvas)
    panel = shell.add_tab(why, "Why", order=70)
    shell.commands.add(
        "Inspect/why", "why", "Why this match?", "Alt+6", panel.bring_up, lambda: session.state.pair
    )
    return why
