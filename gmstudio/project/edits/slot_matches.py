"""Applies decisions about matches to the slots, for links that end at a landmark of the template.

``matches.py`` passes such links on to here. Its own decisions are stored with the pair, and these are not.
"""

from collections.abc import Collection, Mapping

from gmstudio.core.errors import InputError
from gmstudio.project.document.pairing import NONE, Link, Pair
from gmstudio.project.document.project import Project
from gmstudio.project.document.slots import EMPTY_SLOT, MISSING_SLOT, Slot
from gmstudio.project.edits.conflicts import explain_two_landmarks
from gmstudio.project.edits.slot_points import MOST_CONFIDENCE, fill_slots, join_landmark, predicted_slot
from gmstudio.project.edits.slots import confirm_landmarks, mark_missing


def landmarks_at(project: Project, pair: Pair, link: Link) -> list[int]:
    """List the landmarks whose slots hold the ends of a link. One that holds both is listed twice."""
    landmarks = map(project.landmark_of, zip(pair, link, strict=True))
    return [landmark for landmark in landmarks if landmark is not None]


def is_within_landmark(project: Project, pair: Pair, link: Link) -> bool:
    landmarks = landmarks_at(project, pair, link)
    return len(landmarks) == 2 and landmarks[0] == landmarks[1]


def pin_in_slots(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """Confirm both ends of each link as its landmark. Where an end is NONE, the landmark is missing."""
    for landmark, link in _by_landmark(project, pair, links).items():
        if NONE in link:
            project = mark_missing(project, pair[link.index(NONE)], landmark)
            continue
        free_ends = []
        for key, point in zip(pair, link, strict=True):
            if project.landmark_of((key, point)) is None:
                free_ends.append((key, point))
            else:
                project = confirm_landmarks(project, key, [landmark])
        for member in free_ends:
            project = join_landmark(project, member, landmark)
    return project


def _by_landmark(project: Project, pair: Pair, links: Collection[Link]) -> dict[int, Link]:
    """Return the link of each landmark, or raise an InputError if the links contradict the template."""
    by_landmark = {}
    for link in sorted(links):
        landmarks = landmarks_at(project, pair, link)
        landmark = landmarks[0]
        if landmarks[-1] != landmark:
            raise InputError(explain_two_landmarks(project, *landmarks))
        if landmark in by_landmark:
            raise InputError(
                f'The landmark "{project.template.label(landmark)}" is chosen in both images. '
                "Choose its point in one of them."
            )
        by_landmark[landmark] = link
    return by_landmark


def reject_in_slots(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """For links within a landmark, make it missing in B, or in A if only that end is a prediction."""
    for link in links:
        landmark = landmarks_at(project, pair, link)[0]
        slot_a = project.pictures[pair[0]].slot(landmark)
        slot_b = project.pictures[pair[1]].slot(landmark)
        key = pair[0] if slot_b.placed and not slot_a.placed else pair[1]
        project = mark_missing(project, key, landmark)
    return project


def release_in_slots(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """Take back what was decided about the landmarks at the ends of these links.

    A landmark that is missing in the other image becomes empty there. Otherwise the point becomes a
    prediction, or its partner does if the point is the one that the track is checked against.
    """
    changes: dict[int, dict[int, Slot]] = {key: {} for key in pair}
    for link in links:
        for side, key in enumerate(pair):
            landmark = project.landmark_of((key, link[side]))
            if landmark is None:
                continue
            other_key = pair[1 - side]
            if project.pictures[other_key].slot(landmark) == MISSING_SLOT:
                changes[other_key][landmark] = EMPTY_SLOT
                continue
            track = project.tracks.of((key, link[side]))
            released_key = other_key if track and track.hub[0] == key else key
            slot = project.pictures[released_key].slot(landmark)
            if slot.placed and slot.point is not None:
                changes[released_key][landmark] = predicted_slot(slot.point, MOST_CONFIDENCE)
    return fill_slots(project, changes)


def propose_in_slots(project: Project, pair: Pair, rated: Mapping[Link, float]) -> Project:
    """Make the free end of each link its landmark's prediction, unless the user has decided that slot."""
    changes: dict[int, dict[int, Slot]] = {key: {} for key in pair}
    for link, confidence in rated.items():
        landmark = landmarks_at(project, pair, link)[0]
        for key, point in zip(pair, link, strict=True):
            is_free = project.landmark_of((key, point)) is None
            if is_free and not project.pictures[key].slot(landmark).decided:
                changes[key][landmark] = predicted_slot(point, confidence)
    return fill_slots(project, changes)
