"""The one experiment under every study: designs, scheduler, evidence and health checks. No I/O."""
