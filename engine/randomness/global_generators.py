"""Seeds the generators behind the functions of `random` and of `numpy.random`.

That comes before every replication, so it is made quick: numpy's own way takes twice as long.
"""

import _random
import functools
import random
from typing import Any

import numpy as np

from mrip.common.extras import compiled_helper
from mrip.engine.controls import watching

_PYTHON: Any = vars(random)["_inst"]
_NUMPY: Any = vars(np.random.mtrand)["_rand"]
_seed_numpy = np.random.RandomState.seed  # as it is before mrip watches it
_twister = compiled_helper("mrip.engine.randomness._twister")


def is_global_generator(value: object) -> bool:
    return value is _PYTHON or value is _NUMPY


def seed_global_generators(words: bytes) -> None:
    """As `random.seed` with the first 16 bytes, and `numpy.random.seed` with the other 16."""
    _random.Random.seed(_PYTHON, int.from_bytes(words[:16]))
    _PYTHON.gauss_next = None
    if not (address := _address_of_state(_NUMPY._bit_generator)):
        np.random.seed(np.frombuffer(words[16:], "<u4"))
    elif not _twister.seed(address, words[16:]):
        _seed_numpy(_NUMPY, 0)  # it was used, so it may hold the second of a pair of normal values
        _twister.seed(address, words[16:])
    watching.globals_seeded()


@functools.lru_cache(maxsize=1)
def _address_of_state(bits: Any) -> int:
    """0 unless the compiled helper gives this kind of generator the state that numpy would."""
    if _twister is None or type(bits) is not np.random.MT19937:
        return 0
    ours: Any = np.random.MT19937(0)
    _twister.seed(ours.ctypes.state_address, words := bytes(range(16)))
    theirs = np.random.RandomState(np.frombuffer(words, "<u4"))
    agree = (np.random.RandomState(ours).rand(312) == theirs.rand(312)).all()
    return int(bits.ctypes.state_address) if agree else 0
