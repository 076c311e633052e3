"""An engine's entry point. Only mrip itself starts it."""

import gc
import sys

from mrip.engine.process.main import main

gc.freeze()  # garbage collections and the exit can then skip all that was imported
sys.exit(main())
