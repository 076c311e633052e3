"""Local estimators: blocks of observations go in, a bounded summary comes out. Internal."""
