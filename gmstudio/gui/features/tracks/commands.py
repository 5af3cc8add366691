"""The Tracks menu, for sets of three or more images."""

from functools import partial
from itertools import combinations

from gmstudio.gui.features.tracks.editor import TrackEditor
from gmstudio.gui.features.tracks.views import SetViews
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.project.document.settings import INDEPENDENT


def add_track_commands(session: Session, shell: Shell, views: SetViews) -> None:
    state, track_state, commands = session.state, session.track_state, shell.commands
    editor, add = TrackEditor(track_state, session.runner, shell), partial(commands.add, "Tracks/edit")

    def step_track(step: int) -> None:
        order = views.table.sorted_tracks()
        place = order.index(track_state.track) + step if track_state.track >= 0 else min(step, 0)
        track_state.choose([track_state.representative(order[place % len(order)])])

    def step_pair(step: int) -> None:
        """Where several pairs were matched apart, as in a batch, through those alone."""
        project = state.project
        own = [pair for pair, kept in project.pairings.items() if kept.independent]
        if project.settings.set_solver == INDEPENDENT and len(own) > 1:
            pairs = sorted(own, key=lambda pair: [track_state.column[key] for key in pair])
        else:
            pairs = list(combinations(track_state.images, 2))
        at = next((n for n, pair in enumerate(pairs) if set(pair) == set(state.shown)), min(0, -step))
        state.show_images(pairs[(at + step) % len(pairs)])

    add("name track", "Name track…", "Shift+F2", editor.name, lambda: track_state.chosen)
    add(
        "confirm track",
        "Confirm track",
        "Shift+Y",
        editor.confirm,
        lambda: track_state.selected,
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
    add = partial(commands.add, "Tracks/go")
    for word, keys, step in (("Next", "]", 1), ("Previous", "[", -1)):
        add(
            f"track {step}",
            f"{word} track",
            keys,
            partial(step_track, step),
            lambda: track_state.active and track_state.tracks,
        )
    for word, keys, step in (("Next", "Ctrl+PgDown", 1), ("Previous", "Ctrl+PgUp", -1)):
        add(f"pair {step}", f"{word} pair", keys, partial(step_pair, step), lambda: track_state.active)
    add("next cycle", "Next broken cycle", "C", views.next_cycle, lambda: track_state.cycles)
    add = partial(commands.add, "Tracks/view")
    add(
        "grid",
        "Large grid",
        "Shift+A",
        views.enlarge_grid,
        lambda: track_state.active,
        checked=False,
        tip="Let the grid of all images take the place of the pair",
    )
    commands.add_tool("grid", "view", 10)
