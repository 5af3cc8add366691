"""Reads the parts of an exported SVG file."""

import re
from xml.etree import ElementTree

import numpy as np


def elements(path, name):
    return ElementTree.parse(path).findall(f".//{{*}}{name}")


def drawn_in(path, group_name):
    """The elements that draw something in the groups of one kind of shape."""
    drawn = []
    for group in elements(path, "g"):
        if group.get("id", "").startswith(group_name):
            drawn += group.findall(".//*[@style]")
    return drawn


def markers(path):
    return drawn_in(path, "markers")


def line_ends(path):
    """A row of x1, y1, x2, y2 for each line."""
    outlines = " ".join(element.get("d") for element in drawn_in(path, "lines"))
    return np.array(re.findall(r"M (\S+) (\S+)\s+L (\S+) (\S+)", outlines), float)
