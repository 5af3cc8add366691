"""A project's confirmed matches as examples to learn from."""

from dataclasses import replace

from gmstudio.models.learning import Example, LearningStep
from gmstudio.project.analysis.accuracy import label_truth
from gmstudio.project.document.cache import ProjectCache
from gmstudio.project.document.pairing import NONE, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.edits import matches as match_edits
from gmstudio.project.solve.pair import build_scene


def examples_of(project: Project, cache: ProjectCache) -> list[Example]:
    """One per pair with a pinned match.

    The scenes do not know of the pins, which would give the answer away.
    """
    examples = []
    for pair in project.pairings:
        if (pairing := project.pairing(pair)).pinned_links:
            scene = build_scene(project, cache, pair)[0]
            pins, forbids = (project.rows(pair, sorted(links)) for links in (pairing.pins, pairing.forbids))
            examples.append(Example(replace(scene, pins=scene.pins[:0]), pins, forbids))
    return examples


def pin_by_labels(project: Project, pair: Pair) -> Project:
    """Equal labels correspond, and a label that the other image lacks has no partner. The rest is unknown."""
    links, sides = set(label_truth(project, pair)), [project.points(key) for key in pair]
    for side, points in enumerate(sides):
        absent = set(points.labels) - {"", *sides[1 - side].labels}
        named = zip(points.ids.tolist(), points.labels, strict=True)
        links |= {match_edits.oriented(side, point, NONE) for point, label in named if label in absent}
    return match_edits.pin(project, pair, links)[0]


def describe_learning(lesson: LearningStep) -> str:
    where = f"{lesson.held_out} held-out pairs, after training on {lesson.trained_on}"
    if not lesson.held_out:
        pairs = "one training pair" if lesson.trained_on == 1 else f"{lesson.trained_on} training pairs"
        where = f"the {pairs}; with 6 or more, a third is held out"
    return f"Accuracy {lesson.before:.1%} before and {lesson.after:.1%} after, on {where}."
