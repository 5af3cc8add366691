"""The options of ``gmstudio warp``, apart from the command so that listing them imports little."""

import argparse


def add_warp_options(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The first image of a file is the fixed one, except in BigWarp's, which begins with the moving one. "
        "In a project, it is the one that the window showed as A, or a set's reference."
    )
    add = parser.add_argument
    add(
        "input",
        metavar="MATCHES_OR_PROJECT",
        help="a file of matches between two images, a project, an exported transform or a homography",
    )
    add("-o", "--output", required=True, metavar="OUT", help="the warped image (.tif, .png), or the points")
    add("--transform", metavar="T", help="similarity, affine, homography or spline (default: spline)")
    add("--points", metavar="FILE", help="move these points of the moving image, and not the image")
    add(
        "--fixed",
        metavar="IMAGE",
        help="the fixed image: one that the input names, or the file that it lacks",
    )
    add("--moving", metavar="IMAGE", help="the moving image, likewise; or another one of the same size")
    add("--swap", action="store_true", help="exchange the input's fixed and moving image")
    add("--inverse", action="store_true", help="take the fixed image, or points on it, onto the moving one")
    add(
        "--extent",
        choices=("fixed", "both"),
        default="fixed",
        help="of the result: the fixed image's, or one that holds both images (default: fixed)",
    )
    add("--nearest", action="store_true", help="mix no pixel values, as a mask of labels needs it")
    add("--page", type=int, metavar="N", help="of the image that is warped, from 1")
