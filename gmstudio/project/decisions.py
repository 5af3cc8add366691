"""The user's decisions about matches: pin, reject, and take back."""

from collections.abc import Callable, Collection
from dataclasses import replace

from gmstudio.project.pairing import NONE, Link, Pairing
from gmstudio.project.state import Pair, Project


def touching(links: Collection[Link]) -> Callable[[Link], bool]:
    """A test for whether a link shares a point with any of these."""
    left, right = ({link[side] for link in links} - {NONE} for side in range(2))
    return lambda link: link[0] in left or link[1] in right


def _without_suggestions(pairing: Pairing, gone: Callable[[Link], bool]) -> Pairing:
    suggestions = {link: value for link, value in pairing.suggestions.items() if not gone(link)}
    return replace(
        pairing, suggestions=suggestions, proposed=pairing.proposed & set(suggestions), outcome=None
    )


def pin(project: Project, pair: Pair, links: Collection[Link]) -> tuple[Project, list[Link]]:
    """Pin links that share no point; NONE on one side means no partner. Also returns the pins replaced."""
    pairing, new = project.pairing(pair), frozenset(links)
    if new <= pairing.pins:
        return project, []
    conflicts = touching(new)
    replaced = sorted(filter(conflicts, pairing.pins - new))
    pairing = replace(pairing, pins=pairing.pins.difference(replaced) | new, forbids=pairing.forbids - new)
    return project.with_pairing(pair, _without_suggestions(pairing, conflicts)), replaced


def reject(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """Forbid links, whether they were suggested or pinned."""
    pairing, new = project.pairing(pair), frozenset(links)
    if new <= pairing.forbids:
        return project
    pairing = replace(pairing, pins=pairing.pins - new, forbids=pairing.forbids | new)
    return project.with_pairing(pair, _without_suggestions(pairing, new.__contains__))


def release(project: Project, pair: Pair, links: Collection[Link]) -> Project:
    """Take back every decision about the points of these links, and leave them to the solver again."""
    pairing, concerned = project.pairing(pair), touching(links)
    pins, forbids, proposed = (
        frozenset(link for link in group if not concerned(link))
        for group in (pairing.pins, pairing.forbids, pairing.proposed)
    )
    if (pins, forbids, proposed) == (pairing.pins, pairing.forbids, pairing.proposed):
        return project
    freed = {link: 1.0 for link in pairing.pins - pins if NONE not in link}
    changed = Pairing(pins, forbids, {**pairing.suggestions, **freed}, proposed, None, pairing.homography)
    return project.with_pairing(pair, changed)


def propose(project: Project, pair: Pair, rated: dict[Link, float]) -> Project:
    """Suggest links between points that are not pinned, and keep solvers from changing them."""
    pairing = _without_suggestions(project.pairing(pair), touching(rated))
    suggestions, proposed = {**pairing.suggestions, **rated}, pairing.proposed.union(rated)
    return project.with_pairing(pair, replace(pairing, suggestions=suggestions, proposed=proposed))


def oriented(side: int, point: int, other: int = NONE) -> Link:
    """The link of a point on one side with one on the other."""
    return (point, other) if side == 0 else (other, point)


def describe_link(project: Project, pair: Pair, link: Link) -> str:
    names = [project.points(key).name(point) for key, point in zip(pair, link, strict=True) if point != NONE]
    return " to ".join(names) if len(names) == 2 else f"{names[0]} to no partner"
