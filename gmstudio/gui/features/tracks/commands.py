"""The Tracks menu, for sets of three or more images."""

from functools import partial
from itertools import combinations

from gmstudio.gui.features.tracks.editor import TrackEditor
from gmstudio.gui.features.tracks.views import SetViews
from gmstudio.gui.session.session import Session
from gmstudio.gui.session.track_state import TrackState
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets.commands import Commands
from gmstudio.project.document.pairing import Pair
from gmstudio.project.document.settings import INDEPENDENT


def add_track_commands(session: Session, shell: Shell, views: SetViews) -> None:
    track_state = session.track_state
    editor = TrackEditor(track_state, session.runner, shell)
    _add_edit_commands(shell.commands, track_state, editor)
    _add_go_commands(shell.commands, track_state, views)
    _add_grid_command(shell.commands, track_state, views)


def _add_edit_commands(commands: Commands, track_state: TrackState, editor: TrackEditor) -> None:
    add = partial(commands.add, "Tracks/edit")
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


def _add_go_commands(commands: Commands, track_state: TrackState, views: SetViews) -> None:
    def is_set() -> bool:
        return track_state.active

    def has_tracks() -> bool:
        return track_state.active and bool(track_state.tracks)

    add = partial(commands.add, "Tracks/go")
    add("track 1", "Next track", "]", partial(_step_track, track_state, views, 1), has_tracks)
    add("track -1", "Previous track", "[", partial(_step_track, track_state, views, -1), has_tracks)
    add("pair 1", "Next pair", "Ctrl+PgDown", partial(_step_pair, track_state, 1), is_set)
    add("pair -1", "Previous pair", "Ctrl+PgUp", partial(_step_pair, track_state, -1), is_set)
    add("next cycle", "Next broken cycle", "C", views.next_cycle, lambda: track_state.cycles)


def _add_grid_command(commands: Commands, track_state: TrackState, views: SetViews) -> None:
    commands.add(
        "Tracks/view",
        "grid",
        "Large grid",
        "Shift+A",
        views.enlarge_grid,
        lambda: track_state.active,
        checked=False,
        tip="Let the grid of all images take the place of the pair",
    )
    commands.add_tool("grid", "view", 10)


def _step_track(track_state: TrackState, views: SetViews, step: int) -> None:
    """Select the next (1) or previous (-1) track of the table. With none selected, start at an end."""
    order = views.table.sorted_tracks()
    if track_state.track >= 0:
        place = (order.index(track_state.track) + step) % len(order)
    else:
        place = 0 if step > 0 else -1
    track_state.choose([track_state.representative(order[place])])


def _step_pair(track_state: TrackState, step: int) -> None:
    """Show the next (1) or previous (-1) pair. If the pair on show is not listed, start at an end."""
    state = track_state.state
    pairs = _pairs_to_visit(track_state)
    place = 0 if step > 0 else -1
    for index, pair in enumerate(pairs):
        if set(pair) == set(state.shown):
            place = (index + step) % len(pairs)
            break
    state.show_images(pairs[place])


def _pairs_to_visit(track_state: TrackState) -> list[Pair]:
    """Return all pairs, or only the matched ones if several were matched independently, as in a batch."""
    project = track_state.state.project
    independent = [pair for pair, pairing in project.pairings.items() if pairing.independent]
    if project.settings.set_solver == INDEPENDENT and len(independent) > 1:
        return sorted(independent, key=lambda pair: [track_state.column[key] for key in pair])
    return list(combinations(track_state.images, 2))
