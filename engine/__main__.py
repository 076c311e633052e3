"""An engine's entry point. Only mrip itself starts it."""

import sys

from mrip.engine.process import main

sys.exit(main())
