"""The price of an Asian option, vectorised with numpy."""

import numpy as np


def model(seed):
    steps = np.random.default_rng(seed).normal(0.0002, 0.02, (500, 100))
    prices = 100 * np.exp(steps.cumsum(axis=1))
    return np.maximum(prices.mean(axis=1) - 100, 0).mean()
