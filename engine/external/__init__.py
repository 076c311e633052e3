"""Models that are programs in other languages. Internal."""
