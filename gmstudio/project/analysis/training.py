"""Turns a project's confirmed matches into examples from which a model learns its parameters."""

from dataclasses import replace

from gmstudio.models.learning import Example, LearningStep
from gmstudio.project.analysis.accuracy import label_truth
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import NONE, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.solve.pair import build_scene


def examples_of(project: Project, cache: ProjectCache) -> list[Example]:
    """Return an example for each pair of images that has a pinned match."""
    examples = []
    for pair in project.pairings:
        pairing = project.pairing(pair)
        if not pairing.pinned_links:
            continue
        scene, _ = build_scene(project, cache, pair)
        unpinned_scene = replace(scene, pins=scene.pins[:0])  # the pins would give the answer away
        pins = project.rows(pair, sorted(pairing.pins))
        forbids = project.rows(pair, sorted(pairing.forbids))
        examples.append(Example(unpinned_scene, pins, forbids))
    return examples


def pin_by_labels(project: Project, pair: Pair) -> Project:
    """Pin points with equal labels together, and pin as unmatched those whose label the other image lacks."""
    pins = set(label_truth(project, pair))
    for side in range(2):
        points = project.points(pair[side])
        other_labels = set(project.points(pair[1 - side]).labels)
        for point, label in zip(points.ids.tolist(), points.labels, strict=True):
            if label and label not in other_labels:
                pins.add(match_edits.oriented(side, point, NONE))
    return match_edits.pin(project, pair, pins)[0]


def describe_learning(step: LearningStep) -> str:
    """Say how the accuracy changed, and on which pairs it was measured."""
    if step.held_out:
        where = f"{step.held_out} held-out pairs, after training on {step.trained_on}"
    else:
        pairs = "one training pair" if step.trained_on == 1 else f"{step.trained_on} training pairs"
        where = f"the {pairs}; with 6 or more, a third is held out"
    return f"Accuracy {step.before:.1%} before and {step.after:.1%} after, on {where}."
