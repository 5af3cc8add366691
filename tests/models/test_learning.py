import numpy as np
import pytest

import gmstudio as gm
from gmstudio.core.errors import InputError
from gmstudio.models.base import Scene
from gmstudio.models.learning import Example, learn
from gmstudio.models.presets import PRESETS
from gmstudio.vision.graphs import GraphParameters, build_graph


def misleading(seed, annotated):
    """The shape is kept, and the descriptors are noise."""
    rng = np.random.default_rng(seed)
    xy = 100 * rng.random((12, 2))
    a, b = (
        gm.Keypoints(xy + rng.normal(size=xy.shape), descriptors=rng.normal(size=(12, 3))) for _ in range(2)
    )
    edges = [build_graph(side.xy, GraphParameters()).edges for side in (a, b)]
    return Example(Scene(a, b, *edges), np.column_stack([np.arange(annotated)] * 2), np.empty((0, 2), int))


@pytest.mark.parametrize("annotated", [12, 5])
@pytest.mark.parametrize("preset", ["torresani", "landmarks"])
def test_learning_stops_trusting_misleading_descriptors(preset, annotated):
    initial = PRESETS[preset].parameters(appearance=4)
    lesson = list(learn(preset, initial, [misleading(seed, annotated) for seed in range(6)], 8))[-1]
    assert (lesson.trained_on, lesson.held_out) == (4, 2)
    assert (np.diff(lesson.losses) < 0).all()
    assert lesson.parameters.appearance < initial.appearance
    assert lesson.after > lesson.before + 0.15


def test_learning_needs_a_learnable_model_and_a_confirmed_match():
    with pytest.raises(InputError, match="nothing to learn"):
        next(learn("cmu", PRESETS["cmu"].parameters(), [misleading(0, 3)]))
    with pytest.raises(InputError, match="no confirmed matches"):
        next(learn("landmarks", PRESETS["landmarks"].parameters(), [misleading(0, 0)]))
