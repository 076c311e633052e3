"""The experiment that every study uses: designs, scheduler, evidence, health checks. No I/O."""
