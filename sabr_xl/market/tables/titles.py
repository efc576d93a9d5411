"""What the title of a table, or the name of its sheet, says about it."""

import re
from collections.abc import Iterable

from sabr_xl.market.parsing import dates
from sabr_xl.market.parsing.labels import is_strike_label
from sabr_xl.tenors import period_years

# Titles of tables that have the shape of the quotes. "Strikes" may also be a banner over the quotes' own axis.
_NOT_QUOTES = re.compile(
    r"(?:sabr|model|fitted|calibrated)(?: implied| black| normal)? (?:vol\w*|ivs?)|(?:\w+ )?(?:errors|residuals)"
    r"|(?:sabr|model) fit|market strikes.*|weights|chart(?: data)?|(?:bid|ask|offer)s?(?: vol\w*)?|(?P<banner>strikes)",
    re.IGNORECASE,
)
_QUOTES = re.compile(r"(?:market|mkt|mid)\b.*|quotes|data|inputs?|(?:implied )?vol(?:s|atilit\w+)?", re.IGNORECASE)
_NAMES_UNDERLYING = re.compile(r"tenor|tail|swap\b|\bcap|floor|ibor|\bvs\b", re.IGNORECASE)
_STRIKE = re.compile(
    r"(?<![a-z\d])(?:(?:atm ?)?[+-] ?\d+(?:\.\d+)? ?(?:bps?|%)?(?![\w./-])|\d+ ?bps?\b|atm(?![a-z]))", re.IGNORECASE
)
_MONTH = re.compile(r"\b[^\W\d]{3,10}\W?(?:20)?\d\d\b")


def side_in(title: str) -> str | None:
    spaced = re.sub(r"(?=[A-Z][a-z])", " ", title).lower()
    sides = set(re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", spaced))
    return sides.pop() if len(sides) == 1 else None


def expiry_in(title: str) -> str | None:
    """In "June 2024 prices, 04/03/24", the date is that of the quotes."""
    subject = re.split(r"\b(?:prices|quotes|as of)\b", title.lower())[0]
    month = None if dates.find_date(subject) else next(filter(dates.named_month, _MONTH.findall(subject)), None)
    return month or dates.find_date(title) or next(filter(is_period, re.split(r"[\s_;:,()]+", title)), None)


def names_an_expiry(sheet: str) -> bool:
    """Also as T2 or June 18, which do not say when it is."""
    is_numbered = re.fullmatch(r"(?i)(?:t|exp[a-z]*|mat[a-z]*|smile|slice)[ _]?\d\d?", sheet)
    return bool(is_numbered or expiry_in(sheet) or dates.contract_month(sheet) or dates.readings(f"{sheet} 2024"))


def strike_in(title: str) -> str | None:
    """The strike of one slice of a cube, as in "ATM vols", "ATM+25" or "Skew -50bp"."""
    found = _STRIKE.findall(title)
    is_vols = not re.search(r"(?i)rate|strikes|forward|fwd|shift", title)
    return found[-1] if found and is_vols else title if is_strike_label(title) else None


def is_period(word: str) -> bool:
    return word[:1].isdigit() and period_years(word) is not None


def doubt_in(titles: Iterable[str]) -> re.Match[str] | None:
    """The nearest title that says what the table holds, if that is not the market's mid quotes."""
    says = (title for title in titles if names_quotes(title) or _NOT_QUOTES.fullmatch(title))
    return _NOT_QUOTES.fullmatch(next(says, ""))


def names_quotes(title: str) -> bool:
    return bool(_QUOTES.fullmatch(title))


def names_underlying(title: str) -> bool:
    return bool(_NAMES_UNDERLYING.search(title))
