"""The one exception that means "your input was refused"."""

from collections.abc import Iterable


class InputError(ValueError):
    """Input was refused. The message names the value and where it is, and can be shown as it stands."""


def choose(what: str, value: object, choices: Iterable[str]) -> str:
    """The choice that `value` spells, in any letter case."""
    known = list(choices)
    spelling = str(value).strip().lower()
    if spelling not in known:
        raise InputError(f"{what} = {value!r} must be one of: {', '.join(known)}")
    return spelling
