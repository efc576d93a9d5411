"""Build the add-in from `vba_stubs/` and the installed xlwings, on any operating system."""

import io
import re
import tempfile
import zipfile
from pathlib import Path

import pyopenvba
import xlwings

from sabr_xl.errors import InputError
from sabr_xl.excel.packages import rewrite_parts
from sabr_xl.shipped import shipped_folder

_TEMPLATE = "quickstart_addin_ribbon.xlam"
_RIBBON_PART = "customUI/customUI.xml"
# The rest of xlwings' VBA takes its interpreter and import path from the active workbook and its
# folder, and can run Python text that a cell passes to it. None of that goes into the add-in.
_KEPT_PROCEDURES = ("XLPy", "KillPy")
_ADDITIONS = "xlwings_additions.bas"


def _found(pattern: str, source: str, what: str) -> re.Match[str]:
    match = re.search(pattern, source, re.MULTILINE | re.DOTALL)
    if match is None:
        raise InputError(
            f"xlwings {xlwings.__version__} has no {what} in its VBA: install the version that sabr-xl asks for"
        )
    return match


def _xlwings_module(stock: str) -> str:
    """xlwings' licence notice, its DLL declarations and the two procedures that start and stop Python."""
    _found("Redistribution and use", stock, "licence notice")
    head = stock[: _found(r'^Public Const PROJECT_NAME As String = "\w+"', stock, "project name").start()]
    # A public declaration can be called from a cell, and this DLL starts whatever command it is given.
    head = re.sub(r"^(\s*)Declare ", r"\1Private Declare ", head, flags=re.MULTILINE)
    head = head.replace(_found(r"^#Const App.*?$", head, "host constant")[0], "Option Explicit\nOption Private Module")
    kept = [_found(rf"^(Function|Sub) {name}\(\).*?^End \1", stock, name)[0] for name in _KEPT_PROCEDURES]
    additions = (shipped_folder("vba_stubs") / _ADDITIONS).read_text(encoding="ascii")
    return "\n".join([head + 'Public Const PROJECT_NAME As String = "sabr_xl"\n', additions, *kept, ""])


def build_addin() -> bytes:
    ours = {
        path.stem: path.read_text(encoding="ascii") for path in sorted(shipped_folder("vba_stubs").glob("Sabr*.bas"))
    }
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / "draft.xlam"
        with pyopenvba.ExcelFile(Path(xlwings.__file__).with_name(_TEMPLATE)) as addin:
            stock = addin.get_module("xlwings").replace("\r\n", "\n")
            addin.set_module("xlwings", _xlwings_module(stock).replace("\n", "\r\n"))
            project = addin.vba_project()
            for unused in ("RibbonMyAddin", "Dictionary"):
                project.delete_module(unused)
            for name, source in ours.items():
                project.add_module(name, source.replace("\n", "\r\n"))
            addin.save(draft)
        ribbon = (shipped_folder("vba_stubs") / "customUI.xml").read_bytes()
        return rewrite_parts(draft.read_bytes(), lambda name, part: ribbon if name == _RIBBON_PART else part)


def built_for(addin: Path) -> str | None:
    """The xlwings version in one of our add-ins; None if the file is anything else."""
    try:
        with pyopenvba.ExcelFile(addin) as file:
            ours = "SabrFunctions" in file.module_names()
            version = re.search(r'XLWINGS_VERSION As String = "([^"]+)"', file.get_module("xlwings"))
    except Exception:
        return None
    return version[1] if ours and version else None


def is_current(addin: Path) -> bool:
    """Whether an add-in has this installation's functions and ribbon. Compression may differ between machines."""
    with zipfile.ZipFile(addin) as installed, zipfile.ZipFile(io.BytesIO(build_addin())) as fresh:
        return all(installed.read(part) == fresh.read(part) for part in ("xl/vbaProject.bin", _RIBBON_PART))
