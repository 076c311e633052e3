"""The evidence of a terminating model, and the scheduler that hands out its replications."""
