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
    """The words of one lesson. Tasks and findings are templates, by the name of their step."""

    title: str
    summary: str
    tasks: dict[str, str]
    findings: dict[str, str]


def _paragraphs(section: str) -> list[str]:
    """Split a section into its heading and paragraphs, each joined into one line."""
    return [" ".join(paragraph.split()) for paragraph in section.strip("# \n").split("\n\n")]


@cache
def lesson_text(name: str) -> LessonText:
    source = (packaged_folder("resources") / "lessons" / f"{name}.md").read_text("utf-8")
    head, *sections = source.split("\n## ")
    title, summary = _paragraphs(head)[:2]
    tasks = {}
    findings = {}
    for section in sections:
        step, task, finding = _paragraphs(section)[:3]
        tasks[step] = task
        findings[step] = finding
    return LessonText(title, summary, tasks, findings)


def markup(template: str, figures: Mapping[str, Any], actions: Mapping[str, QAction]) -> str:
    """Turn a template into rich text, with its figures and its commands' keys filled in."""

    def shortest_key(found: re.Match[str]) -> str:
        shortcuts = actions[found[1]].shortcuts()
        keys = [shortcut.toString(QKeySequence.SequenceFormat.NativeText) for shortcut in shortcuts]
        return f"<b>{html.escape(min(keys, key=len))}</b>"

    text = html.escape(template.format_map(figures), quote=False)
    text = re.sub(r"(?<![\w-])-(?=\d)", "\N{MINUS SIGN}", text)  # a hyphen could end a line
    text = re.sub(r"\*\*(.+?)\*\*", r"<b>\1</b>", text)
    return re.sub(r"\[\[(.+?)\]\]", shortest_key, text)
