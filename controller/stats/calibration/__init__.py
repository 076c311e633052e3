"""Finds the inputs that agree with some data. waves.py joins the parts, and says how it works."""
