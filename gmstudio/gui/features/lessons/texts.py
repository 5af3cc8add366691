"""Reads a lesson's words from resources/lessons.

A file has a title, a summary, and for each step a heading with its name and two paragraphs: what to try, and
what came of it. ``{energy:.2f}`` is a figure of the step, ``{@start[energy]}`` one of the earlier step
``start``, and ``[[match]]`` a command's key.
"""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from PySide6.QtGui import QAction, QKeySequence

from gmstudio.core.files import packaged_folder


@dataclass(frozen=True)
class LessonText:
    title: str
    summary: str
    tasks: dict[str, str]
    findings: dict[str, str]


@cache
def lesson_text(name: str) -> LessonText:
    source = (packaged_folder("resources") / "lessons" / f"{name}.md").read_text("utf-8")
    head, *steps = (
        [" ".join(paragraph.split()) for paragraph in section.strip("# \n").split("\n\n")]
        for section in source.split("\n## ")
    )
    tasks, findings = ({step[0]: step[part] for step in steps} for part in (1, 2))
    return LessonText(head[0], head[1], tasks, findings)


def markup(text: str, figures: Mapping[str, Any], actions: Mapping[str, QAction]) -> str:
    def key(found: re.Match[str]) -> str:
        keys = (key.toString(QKeySequence.SequenceFormat.NativeText) for key in actions[found[1]].shortcuts())
        return f"<b>{html.escape(min(keys, key=len))}</b>"

    text = html.escape(text.format_map(figures), quote=False)
    text = re.sub(r"(?<![\w-])-(?=\d)", "\N{MINUS SIGN}", text)  # a hyphen could end a line
    return re.sub(r"\[\[(.+?)\]\]", key, re.sub(r"\*\*(.+?)\*\*", r"<b>\1</b>", text))
