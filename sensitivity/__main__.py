"""`python -m sensitivity`."""

import sys

from sensitivity.cli import main

sys.exit(main())
