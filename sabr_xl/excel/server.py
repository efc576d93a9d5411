"""The one Python behind every workbook on Windows. The add-in starts it through xlwings' DLL."""

import os
import sys

# xlwings imports these if it can, for converters that we do not use, while Excel waits.
_NOT_FOR_XLWINGS = ("matplotlib", "pandas", "PIL", "plotly", "polars")

if __name__ == "__main__":
    # Excel's working directory is often the folder of the last file opened. Leave it before loading anything.
    os.chdir(sys.prefix)
    sys.modules.update(dict.fromkeys(_NOT_FOR_XLWINGS))  # type: ignore[arg-type]  # None makes an import fail.
    import xlwings

    for name in _NOT_FOR_XLWINGS:
        del sys.modules[name]
    xlwings.serve(sys.argv[1])  # type: ignore[call-arg]  # Off Windows it is a stub with no arguments.
