"""Sockets, processes and the loop around the experiment. Internal."""
