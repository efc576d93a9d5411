import sys

from sabr_xl.cli import main

sys.exit(main())
