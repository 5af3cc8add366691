"""TIFF files with several channels or pages."""

import numpy as np
import tifffile


def write_channels(path, planes):
    """Write an ImageJ hyperstack from (channels, height, width), or from several pages of that shape."""
    planes = np.asarray(planes)
    tifffile.imwrite(path, planes, imagej=True, metadata={"axes": "ZCYX"[-planes.ndim :]})
    return path
