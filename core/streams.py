"""Random streams that depend only on a seed and on names.

A participant's draws are a function of (seed, purpose, name, counter), never of who else is present or of what was
drawn before. Two policies therefore meet the same loads and weather, and adding a home changes no other's.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wattbazaar.core.arrays import Floats, Ints


def _key(*parts: object) -> int:
    digest = hashlib.blake2b("\x1f".join(map(str, parts)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def generator(seed: int, *names: object) -> np.random.Generator:
    """A generator of its own for one named purpose."""
    return np.random.default_rng(_key(seed, *names))


class Streams:
    """One counter-based stream for each name, drawn from together (SplitMix64)."""

    def __init__(self, seed: int, purpose: str, names: Iterable[str]) -> None:
        self._keys = np.array([_key(seed, purpose, name) for name in names], dtype=np.uint64)

    @staticmethod
    def _draw(keys: NDArray[np.uint64], counters: ArrayLike) -> Floats:
        # The state after `counters` steps of the golden ratio, and then SplitMix64's mixing function.
        bits: NDArray[np.uint64] = keys + np.asarray(counters).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(30)
        bits *= np.uint64(0xBF58476D1CE4E5B9)
        bits ^= bits >> np.uint64(27)
        bits *= np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        # The top 52 bits, and half a step more, so that neither 0 nor 1 is drawn.
        return ((bits >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52

    def uniform(self, counters: ArrayLike) -> Floats:
        """Draws strictly between 0 and 1, with the shape of `counters` and a last axis over the names."""
        return self._draw(self._keys, np.asarray(counters)[..., np.newaxis])

    def uniform_of(self, names: Ints, counters: Ints) -> Floats:
        """One such draw for each pair of a name's place and a counter."""
        return self._draw(self._keys[names], counters)

    def normal(self, counters: ArrayLike) -> Floats:
        """Standard normal draws, shaped as `uniform`'s."""
        from scipy.special import ndtri

        return np.asarray(ndtri(self.uniform(counters)))

    def factor(self, counters: ArrayLike, spread: float | Floats) -> Floats:
        """Log-normal multipliers with mean 1 and standard deviation `spread`."""
        sigma = np.sqrt(np.log1p(np.square(spread)))
        return np.asarray(np.exp(sigma * self.normal(counters) - sigma**2 / 2))
