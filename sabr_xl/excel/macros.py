"""What the ribbon's buttons do. Each works on `xw.Book.caller()` unless it is given a book."""

import sys
import tempfile
import traceback
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xlwings as xw

from sabr_xl.errors import InputError, choose
from sabr_xl.excel.dialogs import ADDIN_FILE, Dialogs
from sabr_xl.excel.functions.evaluation import NO_ERROR
from sabr_xl.excel.manual import manual_page
from sabr_xl.excel.sheet import loading, undo
from sabr_xl.excel.sheet.current import current_result
from sabr_xl.excel.sheet.fitting import plan_calibration, read_sheet
from sabr_xl.excel.sheet.formulas import sabr_calls
from sabr_xl.excel.sheet.live import LiveBook
from sabr_xl.excel.sheet.refresh import refresh_values
from sabr_xl.excel.sheet.setup import Cancelled, set_up
from sabr_xl.excel.sheet.writing import Change, apply, enter
from sabr_xl.excel.udfs import SABR_Why
from sabr_xl.excel.workbook.examples import EXAMPLES, example_bytes, market_bytes
from sabr_xl.home import user_folder
from sabr_xl.market import deribit
from sabr_xl.market.columns import option_number
from sabr_xl.market.market import Market
from sabr_xl.market.named.sheet import INPUT, SOURCE_NAME
from sabr_xl.market.options import NeedsOption, ReadOptions
from sabr_xl.market.reader import read_market
from sabr_xl.models import TANH
from sabr_xl.pictures import picture_bytes
from sabr_xl.surface.calibration import compare_shifts as shift_table

_STATUS_BAR_LENGTH = 250
_LINES_SHOWN = 12


class Outcome(NamedTuple):
    # For the status bar.
    summary: str
    # For a message box, if there is anything that the user must not miss.
    message: str = ""


def _lines(lines: list[str]) -> str:
    more = [f"... and {len(lines) - _LINES_SHOWN} more"] if len(lines) > _LINES_SHOWN else []
    return "\n".join(lines[:_LINES_SHOWN] + more)


def _show_status(book: xw.Book, text: str) -> None:
    book.app.status_bar = f"SABR: {text}"[:_STATUS_BAR_LENGTH]


def _calibrate(live: LiveBook, titles: list[str]) -> Outcome:
    """One sheet's refusal does not stop the others."""
    book = live.book
    if book.app.calculation == "manual":
        # Inputs may be formulas that have not caught up with the user's last edit.
        book.app.calculate()
    summaries, problems = [], []
    done: dict[str, list[Change]] = {}
    try:
        for title in titles:
            try:
                plan = plan_calibration(live, title, lambda n, of: _show_status(book, f"fitted {n} of {of} smiles..."))
                apply(live, plan.changes)
            except InputError as error:
                if len(titles) == 1:
                    raise
                problems.append(f"{title} was not calibrated: {error}")
            else:
                done[title] = plan.changes
                summaries.append(plan.summary)
                problems += [f"{title}, {problem}" for problem in plan.problems]
    finally:
        problems += filter(None, [undo.remember(live, done)])
    return _finish(live, ". ".join(summaries) or "nothing was calibrated", problems)


def _finish(live: LiveBook, summary: str, problems: list[str]) -> Outcome:
    try:
        refresh_values(live)
    except InputError as error:
        problems.append(str(error))
    if live.book.app.calculation == "manual":
        live.book.app.calculate()
    return Outcome(summary, _lines(problems))


def calibrate(book: xw.Book | None = None, dialogs: Dialogs | None = None) -> Outcome:
    """The active sheet. From a sheet that only reads a grid, such as the pricer, the sheet that feeds it."""
    book = book or xw.Book.caller()
    title = book.sheets.active.name
    live = LiveBook(book)
    source = live.named(title).area(SOURCE_NAME)
    return _calibrate(live, [source.sheet if source else title])


def calibrate_all(book: xw.Book | None = None, dialogs: Dialogs | None = None) -> Outcome:
    book = book or xw.Book.caller()
    live = LiveBook(book)
    titles = [sheet.name for sheet in book.sheets if INPUT + "vols" in live.definitions(sheet.name)]
    return _calibrate(live, titles or [book.sheets.active.name])


def undo_calibration(book: xw.Book | None = None, dialogs: Dialogs | None = None) -> Outcome:
    live = LiveBook(book or xw.Book.caller())
    return _finish(live, f"earlier values are back on {', '.join(undo.undo(live))}", [])


def set_up_sheet(book: xw.Book, dialogs: Dialogs) -> Outcome:
    title = book.sheets.active.name
    notes = set_up(LiveBook(book), title, dialogs)
    return Outcome(
        f"{title} is set up: press Calibrate", _lines([f"{title} is set up. Its cells are read as:", *notes])
    )


def _open_new(dialogs: Dialogs, name: str, content: bytes) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / f"{name}.xlsx"
        path.write_bytes(content)
        dialogs.open_copy(path)


def _new_workbook(kind: str) -> Callable[[xw.Book, Dialogs], Outcome]:
    def new_workbook(book: xw.Book, dialogs: Dialogs) -> Outcome:
        _open_new(dialogs, f"sabr_{kind}", example_bytes(kind))
        return Outcome(f"new {kind} workbook, with synthetic quotes")

    return new_workbook


def plot(book: xw.Book, dialogs: Dialogs) -> Outcome:
    sheet, live = book.sheets.active, LiveBook(book)
    picture = picture_bytes(current_result(read_sheet(live, sheet.name)), sheet.name)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "plot.png"
        path.write_bytes(picture)
        sheet.pictures.add(path, name="SABR plot", update=True, left=20, top=20, width=900)
    return Outcome(f"plotted the parameters on {sheet.name}; move or delete the picture as you like")


def compare_shifts(book: xw.Book, dialogs: Dialogs) -> Outcome:
    given = read_sheet(LiveBook(book), book.sheets.active.name)
    settings: dict[str, Any] = {key: value for key, value in given.settings.items() if key != "smoothing"}
    if settings["model"] == TANH:
        raise InputError("model tanh has no shift")
    answer = dialogs.text(
        "The shifts to compare, with spaces between them. Your sheet's shift is not changed.", "0 0.5% 1% 2% 3%"
    )
    if not answer:
        raise Cancelled
    shifts = [option_number("shift", word.rstrip(",")) for word in answer.replace(";", " ").split()]
    table = shift_table(given.quotes, shifts, quote_shift=settings.pop("shift", 0.0), **settings)
    taken = {sheet.name.lower() for sheet in book.sheets}
    name = next(name for n in range(1, len(taken) + 2) if (name := f"Shifts {n}").lower() not in taken)
    objective = settings.get("objective", "relative")
    heading = f"{given.sheet.title}: {settings['model']}, beta {settings['beta']:g}, {objective} errors"
    rows = [[heading, *[None] * (table.shape[1] - 1)], list(table), *table.to_numpy(object).tolist()]
    enter(book.sheets.add(name, after=book.sheets.active).range("A1"), np.array(rows, dtype=object))
    return Outcome(f"the comparison is on sheet {name}")


def _load(book: xw.Book, dialogs: Dialogs, market: Market, source: str) -> Outcome:
    live = LiveBook(book)
    title = loading.quotes_sheet(live)
    changes = None if title is None else loading.plan_load(live, title, market, source)
    if title is None or changes is None:
        _open_new(dialogs, "sabr_quotes", market_bytes(market, source))
        return Outcome(f"{source} is in a new workbook, calibrated. {market.summary()[-1]}")
    apply(live, changes)
    warning = undo.remember(live, {title: changes})
    book.sheets[title].activate()
    return _finish(
        live, f"{source} is on {title}: press Calibrate. {market.summary()[-1]}", [warning] if warning else []
    )


def load_deribit(book: xw.Book, dialogs: Dialogs) -> Outcome:
    currency = dialogs.text("Which coin? BTC, ETH, or a USDC-settled one such as SOL or XRP.", "BTC")
    if not currency:
        raise Cancelled
    _show_status(book, "asking Deribit...")
    market = deribit.reply_market(deribit.fetch_reply(currency))
    return _load(book, dialogs, market, deribit.describe(market))


def load_file(book: xw.Book, dialogs: Dialogs) -> Outcome:
    if not (chosen := dialogs.file()):
        raise Cancelled
    options = ReadOptions()
    while True:
        try:
            market = read_market(Path(chosen), options)
            break
        except NeedsOption as doubt:
            answer: Any = dialogs.text(f"{doubt.problem}: type {doubt.example.replace('|', ' or ')}", "")
            if not answer:
                raise Cancelled from None
            options = replace(options, **{doubt.option: answer})
    outcome = _load(book, dialogs, market, Path(chosen).name)
    return outcome._replace(message=_lines([*market.summary(), outcome.message]).strip())


def explain_cell(book: xw.Book, dialogs: Dialogs) -> Outcome:
    calls = list(sabr_calls(dialogs.active_formula()))
    if not calls:
        raise InputError("select a cell whose formula calls a SABR function")
    reasons = []
    for call in reversed(calls):
        found = SABR_Why(call.function, *(dialogs.evaluate(text) if text else None for text in call.arguments))
        reasons += [f"{call.function}: {reason}" for reason in dict.fromkeys(np.ravel(found)) if reason != NO_ERROR]
    return Outcome("explained", _lines(reasons) or "No SABR function in this cell gives an error.")


def show_help(book: xw.Book, dialogs: Dialogs) -> Outcome:
    page = user_folder() / "help.html"
    page.parent.mkdir(exist_ok=True)
    page.write_text(manual_page(), encoding="utf-8")
    webbrowser.open(page.as_uri())
    return Outcome("the manual is in your browser")


BUTTONS: dict[str, Callable[[xw.Book, Dialogs], Outcome]] = {
    **{
        button.__name__: button
        for button in (
            calibrate,
            calibrate_all,
            undo_calibration,
            set_up_sheet,
            plot,
            compare_shifts,
            load_deribit,
            load_file,
            explain_cell,
            show_help,
        )
    },
    **{f"new_{kind}": _new_workbook(kind) for kind in EXAMPLES},
}


def press(button: str, book: xw.Book, addin: str = ADDIN_FILE) -> str:
    """Run a button. Returns the text for a message box, "" if none is needed; never raises."""
    try:
        outcome = BUTTONS[choose("button", button, BUTTONS)](book, Dialogs(book, addin))
    except Cancelled as error:
        outcome = Outcome(str(error))
    except InputError as error:
        outcome = Outcome(str(error), f"Not done: {error}.")
    except Exception as error:
        log = user_folder() / "error.log"
        with suppress(OSError):
            log.parent.mkdir(exist_ok=True)
            log.write_text(traceback.format_exc(), encoding="utf-8")
        outcome = Outcome("failed", f"sabr-xl could not finish: {error}\nThe details are in {log}.")
    with suppress(Exception):
        _show_status(book, outcome.summary)
    return outcome.message


@xw.func
def run(button: str, addin: str = ADDIN_FILE) -> str:
    """The ribbon's way in on Windows. Its VBA shows the message."""
    return press(button, xw.Book.caller(), addin)


if __name__ == "__main__":
    # The ribbon's way in on macOS, where VBA cannot wait for an answer.
    active = xw.books.active if len(xw.books) else xw.books.add()
    if text := press(sys.argv[1], active):
        active.app.alert(text, "SABR")
