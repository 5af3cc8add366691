"""The File menu."""

from functools import partial

from gmstudio.formats.problems import PROBLEM_SUFFIXES
from gmstudio.gui.features.files.exporter import Exporter
from gmstudio.gui.features.files.locator import Locator
from gmstudio.gui.features.files.opener import Opener
from gmstudio.gui.features.files.saver import Saver
from gmstudio.gui.session.session import Session
from gmstudio.gui.shell.frame import Shell
from gmstudio.gui.widgets import dialogs
from gmstudio.gui.widgets.preferences import Preferences
from gmstudio.models.synthetic import SyntheticParameters
from gmstudio.models.synthetic_sets import SyntheticSetParameters
from gmstudio.project.document.presets import PRESET_SUFFIX
from gmstudio.project.edits.images import load_homography
from gmstudio.project.io.batch_results import BATCH_SUFFIX
from gmstudio.project.io.find_images import POINT_SUFFIXES
from gmstudio.project.io.project_file import PROJECT_SUFFIX
from gmstudio.project.io.samples import SAMPLES

_POINT_PATTERNS = " ".join(f"*{suffix}" for suffix in POINT_SUFFIXES)
_POINT_FILES = f"Files of points ({_POINT_PATTERNS})"


def add_file_commands(session: Session, shell: Shell, opener: Opener, saver: Saver, locator: Locator) -> None:
    state = session.state
    commands = shell.commands
    add = partial(commands.add, "File/open")
    exporter = Exporter(session, shell)
    opener.importer.offered.connect(shell.banner.show_offer)
    opener.importer.truth_loaded.connect(lambda: commands.check("truth", True))
    last_synthetic: dict[str, SyntheticParameters | SyntheticSetParameters] = {
        "Synthetic problem": SyntheticParameters(),
        "Synthetic set": SyntheticSetParameters(),
    }

    def open_files() -> None:
        others = " ".join(
            f"*{suffix}" for suffix in (PROJECT_SUFFIX, BATCH_SUFFIX, PRESET_SUFFIX, *PROBLEM_SUFFIXES)
        )
        if paths := dialogs.ask_files(
            shell,
            "Open",
            f"Images, projects, problems and presets ({dialogs.IMAGE_PATTERNS} {others});;{_POINT_FILES}",
        ):
            opener.open(paths)

    def open_folder() -> None:
        if path := dialogs.ask_folder(shell, "Open a folder of images"):
            opener.open([path])

    def import_points() -> None:
        if paths := dialogs.ask_files(shell, "Import points", _POINT_FILES):
            opener.importer.add(paths, ask=True)

    def load_points(side: int) -> None:
        if path := dialogs.ask_file(shell, f"Points of {state.pictures[side].path.name}", _POINT_FILES):
            opener.importer.load_points(side, path)

    def has_points() -> bool:
        return any(len(picture.points) for picture in state.pictures)

    def has_pins() -> bool:
        return any(own.pinned_links for own in state.project.pairings.values())

    def list_recent() -> None:
        recent.clear()
        for path in Preferences().recent_files():
            recent.addAction(str(path).replace("&", "&&"), partial(opener.open, [path]))
        if recent.isEmpty():
            recent.addAction("No projects yet").setEnabled(False)

    def make_synthetic(title: str) -> None:
        if params := dialogs.ask_parameters(shell, title, last_synthetic[title]):
            last_synthetic[title] = params
            opener.open_synthetic(params)
            commands.check("graph", False)  # it is complete
            commands.check("truth", True)

    def load_truth() -> None:
        path = dialogs.ask_file(shell, "True homography from A to B", "Three rows of three numbers (*)")
        if path and state.pair:
            state.document.edit("Load homography", load_homography(state.project, state.pair, path))
            commands.check("truth", True)

    add("new", "New project", "Ctrl+N", saver.start_afresh)
    add("open", "Open…", "Ctrl+O", open_files, tip="Open images or a project")
    add("open folder", "Open folder…", "Ctrl+Shift+O", open_folder, tip="Open all images of a folder")
    recent = commands.add_submenu("File/open", "Open recent")
    recent.aboutToShow.connect(list_recent)
    samples = commands.add_submenu("File/open", "Open sample")
    for n, (name, sample) in enumerate(SAMPLES.items(), 1):
        commands.add(
            samples, f"sample {name}", sample.title, f"Ctrl+Alt+{n}", partial(opener.open_sample, name)
        )
    add("synthetic", "Synthetic problem…", "Ctrl+Shift+N", partial(make_synthetic, "Synthetic problem"))
    add("synthetic set", "Synthetic set…", "Ctrl+Alt+N", partial(make_synthetic, "Synthetic set"))
    add("save", "Save", "Ctrl+S", saver.save, lambda: state.shown, tip="Save the project")
    add("save as", "Save as…", "Ctrl+Shift+S", saver.save_as, lambda: state.shown)
    add("locate", "Locate missing image…", "Ctrl+Shift+L", locator.locate, locator.missing)
    add = partial(commands.add, "File/import")
    add("import", "Import…", "Ctrl+Shift+P", import_points, tip="Points and matches from another tool")
    for side, keys in enumerate(("Ctrl+I", "Ctrl+Shift+I")):
        text, present = f"Load points for {'AB'[side]}…", lambda side=side: side < len(state.shown)
        add(f"load points {side}", text, keys, partial(load_points, side), present)
    add("homography", "Load true homography…", "Ctrl+Alt+I", load_truth, lambda: state.pair)
    add = partial(commands.add, "File/export")
    for name, text, keys, whole_set, confirmed_only, when in (
        ("export", "matches", "Ctrl+E", False, False, lambda: state.pair and has_points()),
        ("export confirmed", "confirmed matches", "Ctrl+K", False, True, lambda: state.pairing.pinned_links),
        ("export tracks", "tracks", "Ctrl+T", True, False, lambda: len(state.tracks) or has_points()),
        ("export confirmed tracks", "confirmed tracks", "Ctrl+Shift+K", True, True, has_pins),
    ):
        add(name, f"Export {text}…", keys, partial(exporter.export, whole_set, confirmed_only), when)
    add(
        "export warp",
        "Export warped image…",
        "Ctrl+Shift+E",
        shell.warp.export_image,
        lambda: state.pairing.links,
    )
    add(
        "export transform",
        "Export transform…",
        "Ctrl+Alt+E",
        shell.warp.export_transform,
        lambda: state.pairing.links,
    )
    add = partial(commands.add, "File/quit")
    add("quit", "Quit", "Ctrl+Q", shell.close)
    commands.add_tool("open", "document", 0)
    commands.add_tool("save", "document", 1)
