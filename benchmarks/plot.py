"""The figure of the performance page, as SVG."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gmstudio.vision.colours import PALETTE

_LEFT, _TOP, _DECADE = 70, 15, 72
_X, _Y = range(-2, 3), range(-4, 1)  # powers of ten, in seconds


def _place(x: float, y: float) -> tuple[float, float]:
    return round(_LEFT + 1.5 * _DECADE * (x - _X[0]), 1), round(_TOP + _DECADE * (_Y[-1] - y), 1)


def _time(power: int) -> str:
    return f"{10.0**power:g} s" if power >= 0 else f"{10.0 ** (power + 3):g} ms"


def draw_speeds(families: Mapping[str, list[tuple[float, float]]], path: Path) -> None:
    """One dot per problem: the peer's time against ours, both on logarithmic axes."""
    parts = ['<rect width="680" height="350" fill="white"/>']

    def line(start: tuple[float, float], end: tuple[float, float], colour: str) -> None:
        parts.append('<path d="M{} {}L{} {}" stroke="{}"/>'.format(*_place(*start), *_place(*end), colour))

    def text(at: tuple[float, float], words: str, anchor: str = "start") -> None:
        parts.append(f'<text x="{at[0]}" y="{at[1]}" text-anchor="{anchor}">{words}</text>')

    for x in _X:
        line((x, _Y[0]), (x, _Y[-1]), "#ddd")
        text(_place(x, _Y[0] - 0.25), _time(x), "middle")
    for y in _Y:
        line((_X[0], y), (_X[-1], y), "#ddd")
        text(_place(_X[0] - 0.06, y - 0.05), _time(y), "end")
    for power, words in ((0, "equal"), (1, "10 times sooner"), (2, "100 times")):
        line((_X[0], _X[0] - power), (power, 0), "#777")
        text(_place(power - 0.45, -0.6), words)
    text(_place(0, _Y[0] - 0.55), "pylibmgm returns (across); auto has its energy (up)", "middle")
    for n, (name, times) in enumerate(families.items()):
        style = f'r="3.2" fill="{(*PALETTE, "white")[n]}" stroke="#222" stroke-width="0.6"'
        for x, y in np.log10(times).clip((_X[0], _Y[0]), (_X[-1], _Y[-1])).tolist():
            parts.append('<circle cx="{}" cy="{}" {}/>'.format(*_place(x, y), style))
        parts.append(f'<circle cx="540" cy="{100 + 20 * n}" {style}/>')
        text((550, 104 + 20 * n), name)
    head = '<svg xmlns="http://www.w3.org/2000/svg" width="680" height="350" style="font: 12px sans-serif">'
    path.write_text("\n".join([head, *parts, "</svg>\n"]))
