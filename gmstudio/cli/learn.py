"""``gmstudio learn``."""

import json
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from gmstudio.cli.reporting import check_output, parse_params, warn
from gmstudio.core.errors import InputError
from gmstudio.models.learning import Example, learn
from gmstudio.project.analysis.training import describe_learning, examples_of, pin_by_labels
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.presets import (
    NamedPreset,
    check_name,
    install_preset,
    resolve_preset,
    write_preset,
)
from gmstudio.project.document.project import Project
from gmstudio.project.document.settings import Settings
from gmstudio.project.edits.image_files import image_files
from gmstudio.project.edits.images import add_pictures
from gmstudio.project.edits.marks import load_points
from gmstudio.project.io.project_file import PROJECT_SUFFIX, load_project


def _labelled_pairs(images: list[Path], cache: ProjectCache) -> list[Project]:
    if len(images) % 2:
        raise InputError(f"images are taken two by two, but there are {len(images)}")
    projects = []
    for files in zip(images[::2], images[1::2], strict=True):
        project = add_pictures(Project(), [cache.open_picture(file) for file in files])
        for key, file in enumerate(files):
            project = load_points(project, key, file.with_suffix(".csv"), warn)
        projects.append(pin_by_labels(project, (0, 1)))
    return projects


def run(args: Namespace) -> int:
    if not (args.name or args.output):
        raise InputError("say where the result goes: --name NAME, -o FILE, or both")
    check_output(args.output)
    name = args.name or Path(args.output).stem + " (learned)"
    check_name(name)
    preset = resolve_preset(args.preset)
    cache = ProjectCache()
    paths = [Path(file) for file in args.files]
    projects = [load_project(path) for path in paths if path.suffix.lower() == PROJECT_SUFFIX]
    settings = preset.applied_to(projects[0].settings if projects else Settings())
    settings = settings.with_values(preset.base, parse_params(args.param))
    projects += _labelled_pairs(image_files([p for p in paths if p.suffix.lower() != PROJECT_SUFFIX]), cache)
    examples: list[Example] = []
    for project in projects:
        examples += examples_of(replace(project, settings=settings), cache)

    for state in learn(preset.base, settings.model_parameters(preset.base), examples, args.iterations):
        print(f"iteration {len(state.losses) - 1}: loss {state.losses[-1]:.4g}", file=sys.stderr)
    learned = NamedPreset.of(name, preset.base, state.parameters, settings)
    if args.output:
        write_preset(learned, args.output)
    if args.name:
        install_preset(learned)
    if args.json:
        print(json.dumps(vars(state) | {"parameters": state.parameters.values()}))
    else:
        print(f'{describe_learning(state)} Use it with --preset "{args.name or args.output}".')
    return 0
