"""What a user can say about a file. One list serves `read_quotes`, the command line and the dialogs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

from sabr_xl.errors import InputError, choose
from sabr_xl.tenors import UNITS_A_YEAR

STRIKE_UNITS = ("absolute", "percent", "percent-spot", "ratio", "ratio-spot", "log", "log-spot", "bp", "offset")


def _option(description: str, *choices: str) -> Any:
    return field(default=None, metadata={"help": description, "choices": choices})


@dataclass(frozen=True)
class ReadOptions:
    """None means: work it out from the file, and stop if that is ambiguous."""

    currency: str | None = _option("the coin or underlying to read, when a file has several")
    as_of: str | date | None = _option("the valuation time (ISO 8601, UTC unless stated), or the snapshot to take")
    sheet: str | None = _option("the sheet of a workbook")
    price: str | None = _option("fit to marks (the default, where there are any) or to mids", "mark", "mid")
    forward: str | float | None = _option("one forward for a file that has none: a number, or 'spot'")
    convention: str | None = _option("what the quoted vols are", "black", "normal")
    quote_shift: float | str | None = _option("the shift of quoted Black vols, if it is not --shift")
    vol_unit: str | None = _option("0.55, 55 or 5500", "decimal", "percent", "bp")
    vol_period: str | None = _option("the span that a quoted vol is for", "year", "business-day", "day")
    vol_spreads: str | None = _option("whether vols are spreads over the ATM vol", "yes", "no")
    strike_unit: str | None = _option("percent and ratio are of the forward; log is ln(K/F)", *STRIKE_UNITS)
    rate_unit: str | None = _option("whether a forward of 3% is written 0.03 or 3", "decimal", "percent")
    expiry_unit: str | None = _option("what a bare number in the expiries is", *UNITS_A_YEAR, "serial")
    price_unit: str | None = _option("what option prices are in", "coin", "currency")
    date_order: str | None = _option("how to read 01/02/2026", "dmy", "mdy", "ymd")
    decimal: str | None = _option("the decimal mark", "point", "comma")
    encoding: str | None = _option("the text encoding, such as cp1251, if it is not UTF-8 or UTF-16")
    expiries_in: str | None = _option("whether a grid has a row or a column an expiry", "rows", "columns")
    duplicates: str | None = _option("which of two different quotes for one option to keep", "first", "last")
    # Meaning to header, or to a column number counted from 1.
    columns: Mapping[str, str | int] = field(default_factory=dict)
    # The model and shift that the quotes are for. They settle what the file leaves open.
    model: str | None = None
    shift: float = 0.0

    def __post_init__(self) -> None:
        for name, described in DESCRIBED.items():
            value = getattr(self, name)
            if value is not None and described["choices"]:
                spelling = {True: "yes", False: "no"}[value] if isinstance(value, bool) else value
                object.__setattr__(self, name, choose(name, spelling, described["choices"]))


DESCRIBED = {option.name: option.metadata for option in fields(ReadOptions) if option.metadata}


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


class NeedsOption(InputError):
    """The input is ambiguous, or lacks something that one option supplies."""

    def __init__(self, problem: str, option: str, example: str = "") -> None:
        self.problem, self.option = problem, option
        self.example = example or "|".join(DESCRIBED[option]["choices"])
        super().__init__(f"{problem}: pass {flag(option)} {self.example}")
