"""What a title says about units."""

import re

from sabr_xl.market.parsing.headers import words

_SUBJECTS = {"vol": "vol", "iv": "vol", "strike": "strike", "offset": "strike", "moneyness": "strike"}
_SUBJECTS |= {"forward": "", "shift": "", "expiry": "", "spot": "", "rate": ""}
_SHIFT = re.compile(
    r"shift(?:ed)?\W{0,3}(?:of |by )?(\d+(?:\.\d+)? ?(?:%|bp)?)|(\d+(?:\.\d+)? ?(?:%|bp))s? shift", re.I
)


def title_words(title: str, subject: str) -> set[str]:
    """The words of a title that are about "vol" or "strike": a unit belongs to the subject named before it."""
    found: set[str] = set()
    for phrase in _SHIFT.sub(" ", title).split(";"):
        current, previous = "", ""
        for word in words(phrase):
            if previous not in ("of", "percent", "from") or word not in ("forward", "spot"):
                current = _SUBJECTS.get(word, current)
            if current == subject or (subject == "vol" and word in ("black", "normal", "shifted")):
                found.add(word)
            previous = word
    return found


def title_shift(title: str) -> str | None:
    match = _SHIFT.search(title)
    return match and (match[1] or match[2])
