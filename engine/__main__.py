"""An engine's entry point. Only mrip itself starts it."""

import gc
import sys

from mrip.common.processes.forks import fork_engines
from mrip.engine.process.main import main

gc.freeze()  # garbage collections and the exit can then skip all that was imported
if files := [int(sys.argv.pop(1)) for _ in sys.argv[1:]]:
    fork_engines(files)
sys.exit(main())
