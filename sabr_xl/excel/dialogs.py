"""Questions for the user, put by the add-in's VBA so that they look and behave like Excel's own."""

from pathlib import Path
from typing import Any

import xlwings as xw

ADDIN_FILE = "sabr_xl.xlam"
# Excel's input box fails on a longer prompt.
_LONGEST_PROMPT = 255


class Dialogs:
    """Each question gives "" if the user cancels."""

    def __init__(self, book: xw.Book, addin: str = ADDIN_FILE) -> None:
        self._app, self._addin = book.app, addin

    def _run(self, procedure: str, *arguments: str) -> Any:
        # Qualified, so that a workbook's own macro of the same name is never run.
        return self._app.macro("'{}'!{}".format(self._addin.replace("'", "''"), procedure))(*arguments)

    def text(self, prompt: str, default: str) -> str:
        shown = prompt if len(prompt) <= _LONGEST_PROMPT else "..." + prompt[3 - _LONGEST_PROMPT :]
        return self._run("SabrAskText", shown, default) or ""

    def cells(self, prompt: str) -> str:
        return self._run("SabrAskCells", prompt) or ""

    def file(self) -> str:
        return self._run("SabrAskFile") or ""

    def active_formula(self) -> str:
        return self._run("SabrActiveFormula") or ""

    def evaluate(self, expression: str) -> Any:
        return self._run("SabrEvaluate", expression)

    def open_copy(self, path: Path) -> None:
        """Open a file as a new, unsaved workbook."""
        self._run("SabrOpenCopy", str(path))
