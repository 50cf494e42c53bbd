"""Generated points, and brute force in float64 that shares no code with the package."""

import numpy as np
from scipy.spatial.distance import cdist


def blobs(n, d, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, d)) + 3 * rng.normal(size=(3, d))[rng.integers(3, size=n)]


def gaussian(x, y, h):
    return np.exp(-cdist(x, y, "sqeuclidean") / (2 * h * h))


def centred(matrix):
    return matrix - matrix.mean(0) - matrix.mean(1, keepdims=True) + matrix.mean()


def assert_near(found, expected, share):
    """The error's length is within this share of the expected values' length."""
    assert np.shape(found) == np.shape(expected)
    assert np.linalg.norm(found - expected) <= share * np.linalg.norm(expected)
