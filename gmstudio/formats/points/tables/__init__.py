"""The formats of points that are tables."""

# Each module defines FORMAT. A file is offered to them from the last to the first, so a special kind of
# table goes below the general one.
MODULES = (
    "csv_points",
    "napari",
    "bigwarp",
    "bigwarp_json",
    "qgis",
    "slicer_csv",
    "via_csv",
    "deeplabcut",
)
