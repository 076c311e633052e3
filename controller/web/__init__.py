"""The live page and the form. They need the extra `web`, and load only when asked for."""
