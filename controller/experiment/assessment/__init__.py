"""From the summaries of one design to its estimates, and to whether they are precise enough."""
