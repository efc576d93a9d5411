"""Output files are written whole or not at all."""

import os
import secrets
from pathlib import Path

from sabr_xl.errors import InputError


def check_writable(path: Path, force: bool = False) -> None:
    """Refuse now, before any work is done, what `write_whole` would refuse later."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not path.exists():
        return
    # Excel keeps an owner file beside an open workbook. Only Windows would also refuse the replace.
    owner = path.with_name("~$" + path.name)
    if owner.exists():
        raise InputError(
            f"{path} is open in Excel: close it and try again (if it is not, delete {owner.name} beside it)"
        )
    if not force:
        raise InputError(f"{path} already exists: pass --force to replace it, or choose another name")


def write_whole(path: Path, content: bytes, force: bool = False) -> None:
    """Write beside the target, then rename, so a failure leaves any old file as it was."""
    check_writable(path, force)
    target = path.resolve()
    draft = target.with_name(f".sabr-xl-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode | 0o200)
        os.replace(draft, target)
    except PermissionError:
        raise InputError(
            f"cannot write {path}: it is open in Excel or another program, or is read-only. Close it and try again"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
