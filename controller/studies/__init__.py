"""The studies, and the other uses of the experiment, a package for each. Internal."""
