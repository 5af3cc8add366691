"""The errors that are shown to users as they are."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, and the file where there is one."""


class InfeasibleError(InputError):
    """A problem that demands a complete matching and has none."""
