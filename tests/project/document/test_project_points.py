import pytest

from gmstudio.models.synthetic import SyntheticParameters
from gmstudio.project.edits.matches import pin
from gmstudio.project.edits.points import replace_points
from gmstudio.project.edits.synthetic import synthetic_project
from gmstudio.vision.detectors import Detections

PAIR = (0, 1)


@pytest.mark.parametrize("added_count", [0, 1, 2])
def test_with_points_refuses_a_removal_and_names_the_edit_that_makes_it(added_count):
    """The removal must be noticed also where new points make up the number."""
    project, _ = pin(synthetic_project(SyntheticParameters()), PAIR, [(0, 0), (1, 1)])
    points = project.points(0)
    added = Detections.at([(5, 5)] * added_count)
    without_first = points.kept(points.ids != 0).extended(added, placed=True)

    with pytest.raises(ValueError, match=r"cannot remove points.*edits\.points\.replace_points"):
        project.with_points(0, without_first)

    replaced = replace_points(project, 0, without_first)
    assert replaced.points(0) == without_first
    assert replaced.pairing(PAIR).pins == {(1, 1)}
