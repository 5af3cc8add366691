from dataclasses import replace

import numpy as np

from gmstudio.models.prediction.predictor import Prediction
from gmstudio.project.edits.slots import clear_landmark, mark_missing, place_landmark
from gmstudio.project.edits.template import move_landmark, remove_landmark, rename_landmarks
from gmstudio.project.solve.predict import MOST_EXAMPLES, Examples
from tests.project import landmarking
from tests.project.landmarking import states


def marked(*rows):
    return landmarking.marked(*rows, digest="file ")


class RecordingPredictor:
    """Predicts the landmark of row i at (i, i), and keeps what it was given."""

    def predict(self, examples, target, known, missing):
        self.examples = examples
        self.known = known
        self.missing = missing
        rows = np.arange(len(known), dtype=float)
        return Prediction(np.column_stack([rows, rows]), np.full(len(rows), 0.6), None)

    def repair(self, examples, target, known, current, missing):
        return self.predict(examples, target, known, missing)


def predictions(project, cache, key=1):
    return Examples(project).predict(key, cache, RecordingPredictor())


def test_only_what_the_user_placed_in_other_images_is_an_example(cache):
    predictor = RecordingPredictor()
    Examples(marked("chpm", "cpm.", "pppp")).predict(1, cache, predictor)
    (example,) = predictor.examples
    assert np.isfinite(example.xy[:, 0]).tolist() == [True, True, False, False]
    assert example.hidden.tolist() == [False, True, False, False]
    assert np.isfinite(predictor.known[:, 0]).tolist() == [True, False, False, False]
    assert predictor.missing.tolist() == [False, False, True, False]


def test_blank_and_unreadable_images_are_no_examples():
    assert Examples(marked("c", "c", "p"), unreadable=[0]).keys == [1]
    assert Examples(landmarking.marked("c", ".")).keys == []


def test_of_many_images_the_complete_ones_at_both_ends_are_chosen():
    keys = Examples(marked("c.", *(2 * MOST_EXAMPLES * ["cc"]))).keys
    assert len(keys) == MOST_EXAMPLES
    assert keys[0] == 1
    assert keys[-1] == 2 * MOST_EXAMPLES


def test_an_image_is_outdated_by_decisions_but_not_by_names_or_order(cache):
    project = marked("cc", "..", "pp")
    assert [Examples(project).is_outdated(key) for key in range(2)] == [False, True]
    project = predictions(project, cache).entered(project)
    assert not Examples(project).is_outdated(1)
    assert not Examples(move_landmark(rename_landmarks(project, {0: "tip"}), 0, 1)).is_outdated(1)
    assert Examples(place_landmark(project, 2, 0, (5, 5))).is_outdated(1)
    assert Examples(mark_missing(project, 1, 0)).is_outdated(1)
    assert Examples(clear_landmark(project, 1, 0)).is_outdated(1)


def test_an_image_cannot_be_predicted_from_itself_or_for_landmarks_that_no_example_has():
    examples = Examples(marked("c.", "c.", ".."))
    assert [examples.can_predict(key) for key in range(3)] == [False, False, True]


def test_late_predictions_follow_their_landmarks_and_leave_decisions_alone(cache):
    project = marked("cccc", "....")
    predicted = predictions(project, cache)
    project = place_landmark(move_landmark(remove_landmark(project, 1), 3, 0), 1, 0, (50, 50))
    project = predicted.entered(project)
    assert states(project)[1] == "pcp"
    assert project.landmark_xy(1)[:, 0].tolist() == [3, 50, 2]
    assert Examples(project).is_outdated(1)


def test_a_held_landmark_stays_and_its_image_remains_outdated(cache):
    project = marked("cc", "pp")
    entered = predictions(project, cache).entered(project, held=[0])
    assert entered.landmark_xy(1).tolist() == [project.landmark_xy(1)[0].tolist(), [1, 1]]
    assert Examples(entered).is_outdated(1)


def test_a_repair_does_not_count_as_a_full_prediction(cache):
    project = marked("cc", "cp")
    project = Examples(project).repair(1, cache, RecordingPredictor()).entered(project)
    assert project.landmark_xy(1)[1].tolist() == [1, 1]
    assert Examples(project).is_outdated(1)


def test_predictions_for_another_file_are_dropped(cache):
    project = marked("c", ".")
    predicted = predictions(project, cache)
    project = project.with_picture(1, replace(project.pictures[1], digest="other"))
    assert predicted.entered(project) is project
