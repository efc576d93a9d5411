import os
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from sabr_xl.cli import main
from sabr_xl.excel.workbook.examples import example_bytes

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def home(request, tmp_path_factory, monkeypatch):
    """A temporary home folder. Tests in real Excel need the user's installed add-in, so they keep theirs."""
    if request.node.get_closest_marker("excel"):
        return Path.home()
    folder = tmp_path_factory.mktemp("home")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.setenv("APPDATA", str(folder / "AppData" / "Roaming"))
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path_factory.getbasetemp() / "matplotlib"))
    # A test that forgets to start its own server must not reach the exchange.
    monkeypatch.setenv("SABR_XL_DERIBIT_URL", "http://127.0.0.1:0")
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return folder


@pytest.fixture(scope="session")
def market_data():
    folder = os.environ.get("SABR_XL_MARKET_DATA")
    if not folder:
        pytest.skip("SABR_XL_MARKET_DATA is not set: real market files are not shipped with the project")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def example():
    """The bytes of an example workbook, made once."""
    return cache(lambda kind, values_only=False: example_bytes(kind, values_only))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in a temporary folder, and gives its status and output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return SimpleNamespace(status=status, out=captured.out, err=captured.err)

    return run
