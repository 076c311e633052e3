"""A series of observations: the blocks in which it travels, and the means of its batches."""
