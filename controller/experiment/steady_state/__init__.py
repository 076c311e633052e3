"""The evidence of a steady-state model, and the scheduler that paces its engines."""
