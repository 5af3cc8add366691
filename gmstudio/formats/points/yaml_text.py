"""YAML as plain lists, mappings and texts: no tag makes an object, and the depth is bounded."""

from typing import Any

from gmstudio.core.errors import InputError
from gmstudio.core.files import PathLike
from gmstudio.core.limits import require_nesting
from gmstudio.core.memory import require_memory

_PARSING_OVERHEAD = 150  # bytes of memory per character


def parse_yaml(text: str, path: PathLike) -> Any:
    """Return the first document of a YAML text. Every value is text, so that a name such as "no" stays one.

    An alias gives the same object again, so a walk through the result must skip what it has seen.
    """
    import yaml  # on use, to keep it out of the program's start

    require_memory(_PARSING_OVERHEAD * len(text), f"{path}: the file")
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        depth = 0
        for event in yaml.parse(text, loader):  # loading recurses, so the depth is checked first
            if isinstance(event, yaml.CollectionStartEvent):
                depth += 1
                require_nesting(depth, f"{path}: the file")
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
        return next(yaml.load_all(text, loader), None)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        cause = f"{line}{error.problem}"
    except (yaml.YAMLError, UnicodeError):
        cause = "it holds a control character"
    raise InputError(f"{path}: the YAML is damaged or cut short ({cause})")
