"""Takes a file of points through a saved project and out again."""

from PIL import Image

from gmstudio.cli.main import main
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.project import Project
from gmstudio.project.edits.links import NO_LINKS, PINS
from gmstudio.project.io.export_points import export_set
from gmstudio.project.io.import_landmarks import AS_LANDMARKS
from gmstudio.project.io.import_points import apply_import, read_import
from gmstudio.project.io.import_targets import locate
from gmstudio.project.io.project_file import load_project, save_project

ROUTES = ("convert", "own JSON", "convert to a project", PINS, NO_LINKS, AS_LANDMARKS)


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


def convert(*words):
    return main(["convert", *map(str, words)])


def rewrite(source, target, format, route):
    """Write a file again in its format, by one of the ROUTES. The last three are the uses of an import."""
    if route == "convert":
        assert convert(source, target, "--to", format) == 0
    elif route in ROUTES[:3]:
        between = target.with_name("between.json" if route == "own JSON" else "between.gmstudio")
        assert convert(source, between) == 0
        assert convert(between, target, "--to", format) == 0
    else:
        exported(imported(source, route), target, format)
    return target
