"""numpy's SeedSequence for many replications at once, which numpy itself does one at a time.

numpy promises never to change the algorithm, which is O'Neill's seed_seq_fe, and a test compares.
"""

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint32]
MAX_INDEX = 2**32  # numpy spreads a larger one over two words


def _multipliers(first: int, factor: int, count: int) -> Words:
    return np.array([first * factor**power % 2**32 for power in range(count)], np.uint32)


# Each hash uses the next two of these. Sixteen hashes have gone into the pool of a bare seed.
_INTO_POOL = _multipliers(0x43B0D7E5, 0x931E8875, 25)[16:]
_OUT_OF_POOL = _multipliers(0x8B51F9DD, 0x58F38DED, 9)


def seed_words(seed: int, indices: range, purpose: int) -> Words:
    """A row for each index: `SeedSequence(seed, spawn_key=(index, purpose)).generate_state(8)`.

    The seed is below 2**128, and the indices are below MAX_INDEX.
    """
    pool = np.asarray(np.random.SeedSequence(seed).pool, np.uint32)
    keys = np.array(indices, np.uint32)[:, None], np.array([purpose], np.uint32)
    for key, multipliers in zip(keys, (_INTO_POOL[:5], _INTO_POOL[4:]), strict=True):
        pool = _folded(pool * 0xCA01F9DD - _hashed(key, multipliers) * 0x4973F715)
    return _hashed(np.hstack((pool, pool)), _OUT_OF_POOL)


def _hashed(words: Words, multipliers: Words) -> Words:
    return _folded((words ^ multipliers[:-1]) * multipliers[1:])


def _folded(words: Words) -> Words:
    return (words ^ (words >> 16)).astype(np.uint32, copy=False)
