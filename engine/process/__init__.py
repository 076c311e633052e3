"""An engine's process: it joins a run, runs the model, and reports to the controller."""
