"""The Tracks menu, for sets of three or more images."""

from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

from gmstudio.gui.session.track_editor import TrackEditor
from gmstudio.project.document.settings import INDEPENDENT

if TYPE_CHECKING:
    from gmstudio.gui.window import MainWindow


def add_tracks_menu(window: "MainWindow") -> None:
    studio, views, state, commands = window.studio, window.sets, window.sets.state, window.commands
    editor, add = TrackEditor(state, window.matcher, window), partial(commands.add, "Tracks")

    def step_track(step: int) -> None:
        order = views.table.sorted_tracks()
        place = order.index(state.track) + step if state.track >= 0 else min(step, 0)
        state.choose([state.representative(order[place % len(order)])])

    def step_pair(step: int) -> None:
        """Where several pairs were matched apart, as in a batch, through those alone."""
        project = studio.project
        own = [pair for pair, kept in project.pairings.items() if kept.independent]
        if project.settings.set_solver == INDEPENDENT and len(own) > 1:
            pairs = sorted(own, key=lambda pair: [state.column[key] for key in pair])
        else:
            pairs = list(combinations(state.images, 2))
        at = next((n for n, pair in enumerate(pairs) if set(pair) == set(studio.shown)), min(0, -step))
        studio.show_images(pairs[(at + step) % len(pairs)])

    add("name track", "Name track…", "Shift+F2", editor.name, lambda: state.chosen)
    add(
        "confirm track",
        "Confirm track",
        "Shift+Y",
        editor.confirm,
        lambda: state.selected,
        tip="Pin all points of the selected tracks",
    )
    add(
        "merge tracks",
        "Merge tracks",
        "J",
        editor.merge,
        editor.can_merge,
        tip="Make one track of the selected tracks or points; Ctrl+click selects several",
    )
    add(
        "split track",
        "Split points off the track",
        "Shift+J",
        editor.split,
        editor.can_split,
        tip="Take the points that are framed in the strip out of their track",
    )
    commands.separate("Tracks")
    for word, keys, step in (("Next", "]", 1), ("Previous", "[", -1)):
        add(
            f"track {step}",
            f"{word} track",
            keys,
            partial(step_track, step),
            lambda: state.active and state.tracks,
        )
    for word, keys, step in (("Next", "Ctrl+PgDown", 1), ("Previous", "Ctrl+PgUp", -1)):
        add(f"pair {step}", f"{word} pair", keys, partial(step_pair, step), lambda: state.active)
    add("next cycle", "Next broken cycle", "C", views.next_cycle, lambda: state.cycles)
    commands.separate("Tracks")
    add(
        "grid",
        "Large grid",
        "Shift+A",
        views.enlarge_grid,
        lambda: state.active,
        checked=False,
        tip="Let the grid of all images take the place of the pair",
    )
