"""The options of ``gmstudio warp``, apart from the command so that listing them imports little."""

import argparse


def add_warp_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="MATCHES_OR_PROJECT", help="a file of matches between two images, or a project")
    add("-o", "--output", required=True, metavar="OUT", help="the warped image, or the moved points")
    add("--transform", metavar="T", help="the kind of transform")
    add("--points", metavar="FILE", help="move these points, and not the image")
