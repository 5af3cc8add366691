"""Named presets: a built-in model with values for its parameters, in a file that can be shared."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, user_folder, write_atomically
from gmstudio.core.parameters import Parameters
from gmstudio.core.version import __version__
from gmstudio.formats.json_fields import decode
from gmstudio.formats.json_text import encode_json, read_gmstudio_file
from gmstudio.models.presets import PRESETS, find_preset
from gmstudio.project.document.settings import AUTOMATIC, Settings, first_tried_preset

PRESET_SUFFIX = ".gmpreset"
_VERSION = 1


@dataclass(frozen=True)
class NamedPreset:
    """Values for the parameters of the built-in preset ``base``, under a name."""

    name: str
    base: str
    values: Mapping[str, Any]  # by the names that ``--param`` takes

    @classmethod
    def of(cls, name: str, base: str, params: Parameters, settings: Settings) -> "NamedPreset":
        """Name a model's parameters, together with the graph and the descriptor that they go with."""
        values = {f"model.{key}": value for key, value in params.values().items()}
        values |= {f"graph.{key}": value for key, value in settings.graph.values().items()}
        values["detector.descriptor"] = settings.detector.descriptor
        return cls(name, base, values)

    def applied_to(self, settings: Settings) -> Settings:
        """Return the settings with this preset chosen and its values set."""
        settings = settings.with_preset(self.base)
        if self.base == AUTOMATIC:
            return settings
        return settings.with_values(self.base, self.values)

    def tuned(self, placed: bool) -> str:
        """Name the preset that further parameters go to. For ``automatic`` it is the one tried first."""
        return first_tried_preset(placed) if self.base == AUTOMATIC else self.base


def write_preset(preset: NamedPreset, path: PathLike) -> None:
    record = {
        "format": "gmstudio-preset",
        "version": _VERSION,
        "written_by": f"GM Studio {__version__}",
        "name": preset.name,
        "base": preset.base,
        "values": dict(preset.values),
    }
    write_atomically(path, encode_json(record))


class _PresetFile(TypedDict):
    name: str
    base: str
    values: dict[str, Any]


def read_preset(path: PathLike) -> NamedPreset:
    """Read a preset file, and refuse one whose base or values are not valid."""
    content = read_gmstudio_file(path, "preset", _VERSION)
    try:
        fields = decode(content, _PresetFile)
        preset = NamedPreset(fields["name"], fields["base"], fields["values"])
        find_preset(preset.base)
        preset.applied_to(Settings())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return preset


def check_name(name: str) -> None:
    """Refuse a name that is empty, or that a built-in preset has."""
    if not name.strip() or name in PRESETS or name == AUTOMATIC:
        raise InputError(f"a preset needs a name that no built-in one has, not {name!r}")


def _presets_folder() -> Path:
    return user_folder("config") / "presets"


def install_preset(preset: NamedPreset) -> Path:
    """Keep a preset among the user's own, in place of one with the same name."""
    check_name(preset.name)
    stem = re.sub(r"[^\w -]", lambda unsafe: f"%{ord(unsafe[0]):x}", preset.name)
    path = _presets_folder() / (stem + PRESET_SUFFIX)
    with contextlib.suppress(OSError):  # writing then names the cause
        path.parent.mkdir(parents=True, exist_ok=True)
    write_preset(preset, path)
    return path


def installed_presets() -> dict[str, NamedPreset]:
    """Return the user's own presets by name. A damaged file is skipped."""
    found = {}
    for path in sorted(_presets_folder().glob(f"*{PRESET_SUFFIX}")):
        with contextlib.suppress(InputError):
            preset = read_preset(path)
            found[preset.name] = preset
    return found


def resolve_preset(name: PathLike, may_choose: bool = False) -> NamedPreset:
    """Find one of the user's own presets, a built-in one, or a preset file. ``may_choose`` allows automatic.

    The user's own come first, since one may be older than a built-in preset of its name.
    """
    installed = installed_presets()
    if str(name) in installed:
        return installed[str(name)]
    built_in = [AUTOMATIC, *PRESETS] if may_choose else list(PRESETS)
    if isinstance(name, str) and name in built_in:
        return NamedPreset(name, name, {})
    path = Path(str(name))
    if path.suffix or path.is_file():
        return read_preset(name)
    choices = ", ".join([*built_in, *installed])
    raise InputError(f"unknown preset {name!r} (choose from: {choices}; or give a file)")
