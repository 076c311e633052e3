import numpy as np
import pytest

from mrip.engine.series.batches import read_batches, spectral_variance
from mrip.engine.series.block import Block
from mrip.engine.series.steps import Stepper


def with_periodogram(logarithms, count=150):
    """A series whose pairs of periodogram values have these logarithms."""
    spectrum = np.zeros(count // 2 + 1)
    spectrum[1:51] = np.sqrt(count * np.exp(np.repeat(logarithms, 2)))
    return np.fft.irfft(spectrum, count)


def test_a_falling_spectrum_is_read_at_zero_from_a_quadratic():
    frequencies = (4 * np.arange(1, 26) - 1) / 300
    variance = spectral_variance(with_periodogram(2 - 9 * frequencies + 5 * frequencies**2))
    assert variance == pytest.approx((0.882 * np.exp(2 + 0.270) / 150, 7))


def test_a_rising_spectrum_is_read_from_a_constant_only_on_request():
    series = with_periodogram(np.linspace(1, 3, 25))
    at_zero = 1 - 2 / 24 * 3 / 4  # the first pair lies three quarters of a step from zero
    assert spectral_variance(series) == pytest.approx((0.882 * np.exp(at_zero + 0.270) / 150, 7))
    variance = spectral_variance(series, constant_if_rising=True)
    assert variance == pytest.approx((0.987 * np.exp(2 + 0.270) / 150, 76))


@pytest.mark.parametrize(("count", "size"), [(1, 1), (100, 777), (3, 70_001)])
def test_batch_means_are_right_for_batches_shorter_and_longer_than_a_read(count, size):
    values, found = np.random.default_rng(1).random(count * size + 5), []

    def steps():
        found.append((yield from read_batches(count, size, lambda block: block.values)))

    stepper = Stepper(steps())
    for piece in np.array_split(values, 13):
        stepper.add(Block(piece))
    assert found == [pytest.approx(values[:-5].reshape(count, size).mean(axis=1))]
