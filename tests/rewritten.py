"""Takes a file of points through a saved project and out again."""

from PIL import Image

from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.edits.links import PINS
from gmstudio.project.io.export_points import export_set
from gmstudio.project.io.import_points import apply_import, read_import
from gmstudio.project.io.import_targets import locate
from gmstudio.project.io.project_file import load_project, save_project


def draw(folder, names, size=(200, 150)):
    """Make an image for each letter of ``names``."""
    for name in names:
        Image.new("L", size, ord(name)).save(folder / f"{name}.png")


def planned(path, project=None):
    return locate(read_import([path]), project or Project(), [])


def imported(path, use=PINS, project=None):
    return apply_import(project or Project(), planned(path, project), use)[0]


def exported(project, path, format=None, **options):
    """Save the project, open it and export it. Return the notices as one text."""
    saved = path.parent / "saved.gmstudio"
    save_project(project, saved)
    opened = load_project(saved)
    assert opened.extras == project.extras
    return " ".join(export_set(opened, ProjectCache(), path, format, **options).notices)


def point(project, key, label):
    """Return the id of the point with this label."""
    points = project.points(key)
    return int(points.ids[points.labels.index(label)])
