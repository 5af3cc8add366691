"""Named presets: a built-in model with values for its parameters, in a file that can be shared."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike, user_folder, write_atomically
from gmstudio.core.parameters import Parameters
from gmstudio.core.version import __version__
from gmstudio.formats.json_text import encode_json, read_record
from gmstudio.models.presets import PRESETS, find_preset
from gmstudio.project.document.settings import AUTOMATIC, Settings

PRESET_SUFFIX = ".gmpreset"
_VERSION = 1


@dataclass(frozen=True)
class NamedPreset:
    name: str
    base: str
    values: Mapping[str, Any]  # by the names that ``--param`` takes

    @classmethod
    def of(cls, name: str, base: str, params: Parameters, settings: Settings) -> "NamedPreset":
        """A model's parameters, with the graph and the descriptor that they go with."""
        values = {f"model.{key}": value for key, value in params.values().items()}
        values |= {f"graph.{key}": value for key, value in settings.graph.values().items()}
        return cls(name, base, values | {"detector.descriptor": settings.detector.descriptor})

    def applied_to(self, settings: Settings) -> Settings:
        settings = settings.with_preset(self.base)
        return settings if self.base == AUTOMATIC else settings.with_values(self.base, self.values)

    def tuned(self, placed: bool) -> str:
        """The preset that further parameters go to. For ``automatic`` it is the one that is tried first."""
        if self.base != AUTOMATIC:
            return self.base
        return "landmarks" if placed else "photo"


def write_preset(preset: NamedPreset, path: PathLike) -> None:
    header = {"format": "gmstudio-preset", "version": _VERSION, "written_by": f"GM Studio {__version__}"}
    write_atomically(
        path, encode_json(header | {"name": preset.name, "base": preset.base, "values": dict(preset.values)})
    )


def read_preset(path: PathLike) -> NamedPreset:
    record = read_record(path, "preset", _VERSION)
    try:
        preset = NamedPreset(record.get("name", str), record.get("base", str), record.get("values", dict))
        find_preset(preset.base)
        preset.applied_to(Settings())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return preset


def check_name(name: str) -> None:
    if not name.strip() or name in (*PRESETS, AUTOMATIC):
        raise InputError(f"a preset needs a name that no built-in one has, not {name!r}")


def install_preset(preset: NamedPreset) -> Path:
    """Keep a preset among the user's own, in place of one with the same name."""
    check_name(preset.name)
    stem = re.sub(r"[^\w -]", lambda odd: f"%{ord(odd[0]):x}", preset.name)
    path = user_folder("config") / "presets" / (stem + PRESET_SUFFIX)
    with contextlib.suppress(OSError):  # writing then names the cause
        path.parent.mkdir(parents=True, exist_ok=True)
    write_preset(preset, path)
    return path


def installed_presets() -> dict[str, NamedPreset]:
    """The user's own; a damaged file is passed over."""
    found = []
    for path in sorted((user_folder("config") / "presets").glob(f"*{PRESET_SUFFIX}")):
        with contextlib.suppress(InputError):
            found.append(read_preset(path))
    return {preset.name: preset for preset in found}


def resolve_preset(name: PathLike, may_choose: bool = False) -> NamedPreset:
    """One of the user's own presets, a built-in one, or a preset file; with ``may_choose`` also automatic.

    The user's own come first, since one may be older than a built-in preset of its name.
    """
    if str(name) in (installed := installed_presets()):
        return installed[str(name)]
    built_in = [*[AUTOMATIC] * may_choose, *PRESETS]
    if isinstance(name, str) and name in built_in:
        return NamedPreset(name, name, {})
    if Path(str(name)).suffix or Path(str(name)).is_file():
        return read_preset(name)
    raise InputError(
        f"unknown preset {name!r} (choose from: {', '.join([*built_in, *installed])}; or give a file)"
    )
