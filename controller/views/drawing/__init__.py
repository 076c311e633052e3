"""Draws a `Chart`: `layout` decides how it looks, and `svg` and `figures` put that on paper."""
