"""The user's own sabr-xl folder and config file."""

import csv
import io
import os
import sys
from pathlib import Path

from sabr_xl.errors import InputError

# VBA reads the config in the system's code page.
CONFIG_ENCODING = "mbcs" if os.name == "nt" else "cp1252" if sys.platform != "darwin" else "utf-8"


def user_folder() -> Path:
    return Path.home() / ".sabr_xl"


def config_path() -> Path:
    return user_folder() / "sabr_xl.conf"


def read_config() -> dict[str, str]:
    """Lines of "KEY","value", as xlwings has them. Keys are returned in upper case."""
    try:
        text = config_path().read_bytes().decode(CONFIG_ENCODING)
        rows = [row for row in csv.reader(io.StringIO(text, None)) if row]
    except FileNotFoundError:
        return {}
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {config_path()}: {error}") from None
    for row in rows:
        if len(row) != 2 or not row[0].isascii():
            raise InputError(
                f'{config_path()} has the line {",".join(row)!r}; each must be "KEY","value", saved as ANSI'
            )
    return {key.strip().upper(): value for key, value in reversed(rows)}


def config_bytes(config: dict[str, str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(sorted(config.items()))
    return text.getvalue().encode(CONFIG_ENCODING)
