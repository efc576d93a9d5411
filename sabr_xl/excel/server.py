"""The one Python behind every workbook on Windows. The add-in starts it through xlwings' DLL."""

import os
import sys

if __name__ == "__main__":
    # Excel's working directory is often the folder of the last file opened. Leave it before loading anything.
    os.chdir(sys.prefix)

    import xlwings

    xlwings.serve(sys.argv[1])
