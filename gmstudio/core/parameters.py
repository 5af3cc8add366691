"""Parameter dataclasses. Forms, ``--param`` and the reference are all made from their fields."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from gmstudio.core.errors import InputError

_WORDS = {"true": True, "yes": True, "on": True, "1": True}
_WORDS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Spec:
    """What a form needs to know about one parameter. Its type is that of its default."""

    default: Any
    label: str
    help: str
    low: float = -math.inf
    high: float = math.inf
    choices: Sequence[str] = ()
    advanced: bool = False
    zero_means: str = ""

    def convert(self, name: str, value: Any) -> Any:
        """A value, or its text, as this parameter's type and within its range."""
        if self.choices:
            if value not in self.choices:
                raise InputError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")
            return value
        if isinstance(self.default, bool):
            if str(value).lower() not in _WORDS:
                raise InputError(f"{name} must be true or false, not {value!r}")
            return _WORDS[str(value).lower()]
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{name} must be a number, not {value!r}")
        if not self.low <= number <= self.high:
            span = f"between {self.low:g} and {self.high:g}"
            span = f"at least {self.low:g}" if math.isinf(self.high) else span
            raise InputError(f"{name} must be {span}, not {value}")
        if isinstance(self.default, int):
            if not number.is_integer():
                raise InputError(f"{name} must be a whole number, not {value}")
            return int(value) if isinstance(value, numbers.Integral) else int(number)
        return number


def parameter(default: Any, label: str, help: str, **more: Any) -> Any:
    """A field of a Parameters dataclass; ``more`` takes the other fields of Spec."""
    return dataclasses.field(default=default, metadata={"spec": Spec(default, label, help, **more)})


def weight_parameter(default: float, label: str, help: str, advanced: bool = True) -> float:
    """A field for the weight of one of a model's terms."""
    return parameter(default, label, help, low=0, high=100, advanced=advanced)


@dataclass(frozen=True)
class Parameters:
    """Base of all parameter sets. Values are checked and converted on construction."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            value = getattr(self, name)
            if value is not spec.default:
                object.__setattr__(self, name, spec.convert(name, value))

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {field.name: field.metadata["spec"] for field in dataclasses.fields(cls)}

    @classmethod
    def from_values(cls, values: Mapping[str, Any], owner: str) -> Self:
        """Build from names and values that a user gave for ``owner``."""
        for name in values:
            if name not in cls.specs():
                known = ", ".join(cls.specs()) or "none"
                raise InputError(f"{owner} has no parameter {name!r} (it has: {known})")
        return cls(**values)

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.specs()}


def deal_out(values: Mapping[str, Any], groups: Mapping[str, type[Parameters]]) -> dict[str, dict[str, Any]]:
    """Give each value to the first group that has its name, or to the one in ``group.name``."""
    dealt: dict[str, dict[str, Any]] = {group: {} for group in groups}
    for key, value in values.items():
        prefix, _, name = key.rpartition(".")
        owners = [group for group, kind in groups.items() if name in kind.specs() and prefix in ("", group)]
        if not owners:
            known = ", ".join(name for kind in groups.values() for name in kind.specs()) or "none"
            raise InputError(f"unknown parameter {key!r} (known here: {known})")
        dealt[owners[0]][name] = value
    return dealt
