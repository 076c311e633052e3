"""Sockets, processes and the loop around the analyser. Internal."""
