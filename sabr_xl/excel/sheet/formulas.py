"""Just enough of Excel's formula syntax to find our functions and what they refer to."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_TOKEN = re.compile(r""""(?:[^"]|"")*"|'(?:[^']|'')*'|(SABR_\w+)\(|[(){}\[\],]""", re.IGNORECASE)
_STRING = re.compile(r'"(?:[^"]|"")*"')


class Call(NamedTuple):
    function: str
    arguments: list[str]


def without_strings(formula: str) -> str:
    return _STRING.sub('""', formula)


def split_arguments(formula: str, start: int) -> list[str]:
    """The arguments of the call whose opening bracket is just before `start`."""
    arguments, depth = [], 0
    for token in _TOKEN.finditer(formula, start):
        text = token[0]
        if text in ",)" and depth == 0:
            arguments.append(formula[start : token.start()].strip())
            start = token.end()
            if text == ")":
                break
        elif text[0] not in "\"'":
            depth += (text[-1] in "({[") - (text in ")}]")
    return arguments


def sabr_calls(formula: str) -> Iterator[Call]:
    """Outer calls come before the calls inside them."""
    for token in _TOKEN.finditer(formula):
        if token[1]:
            yield Call(token[1], split_arguments(formula, token.end()))
