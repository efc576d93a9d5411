"""Office files are zip packages of parts."""

import io
import zipfile
from collections.abc import Callable


def rewrite_parts(package: bytes, rewrite: Callable[[str, bytes], bytes]) -> bytes:
    """Pass each part, by name, through `rewrite`. Dates are fixed, so equal input gives equal output."""
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(package)) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), rewrite(name, source.read(name)), zipfile.ZIP_DEFLATED)
    return content.getvalue()
