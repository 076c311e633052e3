"""Control variates: the engine's record of how far its random numbers were from their means.

watching.py sees the draws, log.py lists them, and running.py or replication.py sums them up.
controller/stats/controls.py makes use of the sums, and has the theory.
"""
