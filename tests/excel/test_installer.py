"""Install, doctor and uninstall on a pretended Windows and macOS. tests/wine runs the real Windows branch."""

import os
import shlex
import sys

import pytest
import xlwings

from sabr_xl.excel.addin import checks, places
from sabr_xl.home import config_path, read_config


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """A virtual environment, whose DLLs are one folder up from python.exe."""
    scripts = tmp_path / "Zo\u00eb's env" / "Scripts"
    scripts.mkdir(parents=True)
    for name in places.dll_names(xlwings.__version__):
        (scripts.parent / name).touch()
    monkeypatch.setattr(places, "system", lambda: "win32")
    monkeypatch.setattr(sys, "executable", str(scripts / "python.exe"))
    return scripts.parent


def files_in(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def test_install_twice_then_uninstall_leaves_only_what_was_there(cli, windows, home):
    other = places.addin_path().with_name("PERSONAL.XLSB")
    other.parent.mkdir(parents=True)
    other.touch()
    assert cli("install").status == cli("install").status == 0
    assert files_in(home) == {other, config_path(), home / "AppData/Roaming/Microsoft/Excel/XLSTART/sabr_xl.xlam"}
    assert read_config() == {"INTERPRETER_WIN": sys.executable, "XLWINGS_DLL_FOLDER": str(windows)}
    assert cli("uninstall").status == 0
    assert files_in(home) == {other}
    assert cli("uninstall").out == "Nothing to remove.\n"


def test_the_users_own_settings_survive(cli, windows):
    config_path().parent.mkdir()
    config_path().write_text('"DERIBIT_URL","http://127.0.0.1:0"\n"INTERPRETER_WIN","C:\\old.exe"\n')
    cli("install")
    assert read_config()["INTERPRETER_WIN"] == sys.executable
    cli("uninstall")
    assert read_config() == {"DERIBIT_URL": "http://127.0.0.1:0"}


def test_a_file_that_is_not_ours_is_neither_replaced_nor_removed(cli, windows):
    places.addin_path().parent.mkdir(parents=True)
    places.addin_path().write_text("mine")
    assert cli("install").status == 2
    cli("uninstall")
    assert places.addin_path().read_text() == "mine"


def test_doctor_finds_each_fault_and_gives_its_fix(cli, windows, monkeypatch):
    def problems():
        return {check.subject for check in checks.diagnose() if check.fix}

    assert problems() == {"config", "interpreter", "add-in"}
    cli("install")
    assert problems() == {"interpreter"}
    (windows / places.dll_names(xlwings.__version__)[0]).unlink()
    monkeypatch.setattr(xlwings, "__version__", "0.37.99")
    run = cli("doctor")
    assert (run.status, run.out.count("Fix: ")) == (1, 3)
    assert "built for xlwings" in run.out
    assert "which is not in" in run.out


@pytest.mark.skipif(os.name == "nt", reason="the launcher is a shell script")
def test_macos(cli, monkeypatch, home):
    monkeypatch.setattr(places, "system", lambda: "darwin")
    assert "hold values" in cli("install").out
    assert sys.executable in shlex.split(places.launcher_path().read_text())
    assert cli("doctor").status == 0
    cli("uninstall")
    assert files_in(home) == set()


def test_linux_says_what_works_instead(cli, monkeypatch, home):
    monkeypatch.setattr(places, "system", lambda: "linux")
    run = cli("install")
    assert (run.status, "sabr-xl demo" in run.out, files_in(home)) == (0, True, set())
