"""Checking parsed JSON against a schema, with errors that name the field, as in ``images[0].points[3].x``.

msgspec does the checking, but the standard library does the parsing. msgspec's parser stops at NaN without
naming its field, and refuses the escapes in which a file name that is not Unicode is saved.
"""

import re
from typing import Any, TypeVar

from gmstudio.core.errors import InputError

T = TypeVar("T")

_TYPE_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "an object",
}
# These patterns follow the wording of msgspec's errors.
_LOCATION_MARK = " - at `$"
_SOME_KEY = "[...]"  # of an object whose keys are free
_STEP = re.compile(r"\.(\w+)|\[(\d+)\]")
_MISSING = re.compile(r"Object missing required field `(\w+)`")
_WRONG_LENGTH = re.compile(r"Expected `array` of length (\d+)")
_WRONG_TYPE = re.compile(r"Expected `([\w |]+)`")


def decode(value: Any, schema: type[T], name: str = "") -> T:
    """Return a parsed JSON value as ``schema``, which is a TypedDict, a msgspec Struct or a plain type.

    ``name`` says where the value is in its file, and is empty for the whole content. Unknown fields are
    ignored. Where the schema does not allow null, it counts as a missing field.
    """
    import msgspec  # on use, to keep it out of the program's start

    try:
        try:
            return msgspec.convert(value, schema)
        except msgspec.ValidationError:
            # The copy is slow, so it is made only for the few files that need it.
            return msgspec.convert(_without_null_fields(value), schema)
    except msgspec.ValidationError as error:
        raise InputError(_in_plain_words(str(error), value, name)) from None
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object[:40]!r} is not valid text") from None


def wrong_value(name: str, expected: str, value: Any) -> InputError:
    """Return the error for a field that holds something else than ``expected``, such as "a number"."""
    return InputError(f"{name} must be {expected}, not {str(value)[:40]!r}")


def _without_null_fields(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_null_fields(item) for item in value]
    if isinstance(value, dict):
        return {key: _without_null_fields(item) for key, item in value.items() if item is not None}
    return value


def _in_plain_words(message: str, value: Any, name: str) -> str:
    """Reword msgspec's message about ``value``, and quote what the faulty field holds."""
    cause, _, location = message.partition(_LOCATION_MARK)
    location = location.removesuffix("`")
    field = (name + location).removeprefix(".")

    missing = _MISSING.match(cause)
    if missing:
        return f"{field}.{missing[1]} is missing".removeprefix(".")
    wrong_length = _WRONG_LENGTH.match(cause)
    if wrong_length:
        return f"{field} must hold {wrong_length[1]} values"
    field = field or "the file's content"
    wrong_type = _WRONG_TYPE.match(cause)
    if wrong_type:
        allowed = [_TYPE_WORDS[word] for word in wrong_type[1].split(" | ") if word in _TYPE_WORDS]
        if _SOME_KEY in location:  # so the value cannot be found
            return f"{field} must be {' or '.join(allowed)}"
        return str(wrong_value(field, " or ".join(allowed), _value_at(value, location)))
    return f"{field} is not valid ({cause.lower()})"


def _value_at(value: Any, location: str) -> Any:
    """Follow a location such as ``.images[0].size`` into a value."""
    for key, index in _STEP.findall(location):
        value = value[key] if key else value[int(index)]
    return value
