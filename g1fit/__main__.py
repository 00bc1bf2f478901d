"""`python -m g1fit`."""

import sys

from g1fit.cli.main import main

sys.exit(main())
