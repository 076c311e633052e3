"""An engine's entry point. Only mrip itself starts it."""

import gc
import sys

from mrip.engine.process.main import main

gc.freeze()  # spares each collection, and the exit, a walk through all that was imported
sys.exit(main())
