"""Why a cell failed, in words."""

import inspect
from typing import Any

from sabr_xl.excel.functions.arguments import Argument, anything
from sabr_xl.excel.functions.evaluation import Function
from sabr_xl.excel.functions.registry import declare, find_function

_MOST_ARGUMENTS = 13


def SABR_Why(function: Any, *given: Any) -> Any:
    """Says why a function gives an error. Put the function's name, in quotes, before its arguments:
    SABR_Why("SABR_BlackVol", F, K, T, ...)."""
    found = find_function(function)
    if found is None:
        return f"there is no SABR function named {function!r}"
    if any(value is not None for value in given[len(found.arguments) :]):
        return f"{found.name} takes {len(found.arguments)} arguments at most"
    return found.evaluate(given[: len(found.arguments)], explain=True)


# Its arguments are another function's, so they pass through untouched.
declare(
    SABR_Why,
    Function(
        "SABR_Why",
        " ".join(str(SABR_Why.__doc__).split()),
        (
            Argument("function", anything("The function's name, in quotes."), inspect.Parameter.empty, False),
            *(
                Argument(f"argument{number}", anything(f"That function's argument {number}."), None, False)
                for number in range(1, _MOST_ARGUMENTS + 1)
            ),
        ),
        SABR_Why,
        elementwise=False,
    ),
)
