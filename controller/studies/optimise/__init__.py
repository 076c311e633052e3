"""Search: a good design, from ranges that hold too many to try them all."""
