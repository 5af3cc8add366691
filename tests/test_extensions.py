"""One entry in a registry is all that a new detector, descriptor, preset or solver needs."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gmstudio as gm
from gmstudio.cli.main import main
from gmstudio.core.errors import InputError
from gmstudio.models.base import ProblemSize
from gmstudio.models.learning import learn, learnable_presets
from gmstudio.models.presets import PRESETS
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.io.project_file import load_project
from gmstudio.project.solve.describe import paper_convention
from gmstudio.project.solve.pair import build_scene, prepare
from gmstudio.solvers.convention import ENERGY, maximised
from gmstudio.solvers.registry import SOLVERS
from gmstudio.vision.descriptors import DESCRIPTORS, Descriptor
from gmstudio.vision.detectors import DETECTORS, DetectorParameters, detect
from gmstudio.vision.image import load_image
from tests.extensions import GRID_STEP, NearbyParameters, OneMatchParameters, extensions  # noqa: F401
from tests.models.test_learning import misleading
from tests.support import SAMPLES

pytestmark = pytest.mark.usefixtures("extensions")
IMAGE = SAMPLES / "town_a.jpg"


@pytest.fixture
def saved(tmp_path):
    """A project file that the command wrote with all four extensions."""
    file = tmp_path / "toy.gmstudio"
    words = ["match", str(IMAGE), str(IMAGE), "--preset", "nearby", "--solver", "one", "-o", str(file)]
    for value in ("detector=grid", "descriptor=brightness", "radius=7", "tries=2"):
        words += ["--param", value]
    assert main([*words, "--json"]) == 0
    return file


def test_the_python_interface_takes_new_entries():
    every = gm.match_images(IMAGE, IMAGE, preset="nearby", detector="grid", solver="hungarian")
    assert len(every.points_a) > 10
    assert (every.points_a % GRID_STEP == 0).all()
    np.testing.assert_array_equal(every.points_a, every.points_b)

    points = gm.Keypoints(every.points_a)
    result = gm.solve(gm.build_problem(points, points, preset="nearby", radius=5), "one", tries=1)
    assert result.energy == -5
    assert "one" in gm.solver_names()


def test_the_command_lists_new_entries_with_their_help(capsys):
    assert main(["solvers"]) == 0
    listing = " ".join(capsys.readouterr().out.split())
    assert "grid: a regular grid." in listing
    assert "brightness: by one pixel." in listing
    assert "nearby Points that hardly move. radius=20.0" in listing
    assert "one The best single match. tries=3" in listing


def test_the_command_runs_new_entries_and_the_project_file_keeps_them(capsys, saved):
    assert json.loads(capsys.readouterr().out)["energy"] == -7
    settings = load_project(saved).settings
    assert (settings.detector.detector, settings.detector.descriptor) == ("grid", "brightness")
    assert (settings.preset, settings.solver) == ("nearby", "one")
    assert settings.model_parameters("nearby") == NearbyParameters(radius=7)
    assert settings.solvers["one"] == OneMatchParameters(tries=2)


@pytest.mark.parametrize(
    ("entry", "columns"),
    [
        (None, 2),
        (Descriptor("", from_image=lambda image, xy: np.ones((len(xy), 3))), 3),
        (Descriptor("", from_layout=lambda xy: np.ones((len(xy), 4))), 4),
    ],
)
def test_a_new_descriptor_of_any_kind_reaches_the_model(saved, entry, columns):
    if entry:
        DESCRIPTORS["brightness"] = entry
    project = load_project(saved)
    project = project.with_settings(replace(project.settings, preset="photo"))
    scene, _ = build_scene(project, ProjectCache(), (0, 1))
    assert scene.a.descriptors.shape == (len(scene.a), columns)


def test_an_evenly_spaced_detector_keeps_its_first_points():
    image = load_image(IMAGE)
    params = DetectorParameters("grid", max_points=4, spread=1)
    assert detect(image, params).xy[:, 1].any()
    DETECTORS["grid"] = replace(DETECTORS["grid"], evenly_spaced=True)
    assert not detect(image, params).xy[:, 1].any()


def test_a_preset_with_a_least_size_is_refused_before_its_model_runs():
    PRESETS["nearby"] = replace(PRESETS["nearby"], model=None, least_size=lambda *_: ProblemSize(1, 1e15))
    points = gm.Keypoints(np.eye(2))
    with pytest.raises(InputError, match="2 x 2 points"):
        gm.build_problem(points, points, preset="nearby")


def test_a_preset_can_be_learned_once_its_entry_says_how():
    assert "nearby" not in learnable_presets()
    PRESETS["nearby"] = replace(PRESETS["landmarks"], summary="A copy.")
    assert "nearby" in learnable_presets()
    assert next(learn("nearby", PRESETS["nearby"].parameters(), [misleading(0, 5)])).trained_on == 1


def test_the_convention_is_the_solvers_or_else_the_presets(saved):
    task = prepare(load_project(saved), ProjectCache(), (0, 1))
    assert paper_convention(task) == ENERGY
    PRESETS["nearby"] = replace(PRESETS["nearby"], convention=maximised("the model's authors"))
    assert paper_convention(task).source == "the model's authors"
    SOLVERS["one"] = replace(SOLVERS["one"], convention=maximised("the solver's authors"))
    assert paper_convention(task).source == "the solver's authors"
    assert paper_convention(task).describe_values(-4, -5, False) == "objective 4, upper bound 5, gap 1 (25%)"
