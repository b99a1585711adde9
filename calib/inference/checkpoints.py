"""The finished pieces of a fit, kept so that the same command can take up where it stopped."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

Arrays = dict[str, np.ndarray]


class Store(Protocol):
    def read(self, name: str) -> Arrays | None: ...
    def write(self, name: str, piece: Arrays) -> None: ...


class Checkpoints:
    """Each piece has its own random numbers, so it comes out the same whenever it is computed. No store keeps nothing."""

    def __init__(self, seed: int, store: Store | None = None) -> None:
        self.seed, self.store = seed, store
        self._is_closed = False

    def __enter__(self) -> "Checkpoints":
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True

    def check_open(self) -> None:
        """For threads to call as they work: after Ctrl-C they would otherwise run to their end."""
        if self._is_closed:
            raise InterruptedError

    def rng(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, *name.encode()])

    def remember(self, name: str, compute: Callable[[np.random.Generator], Mapping[str, Any]]) -> Arrays:
        if self.store and (stored := self.store.read(name)) is not None:
            return stored
        # A fresh piece is laid out in memory as a stored one is, or sums over it might round differently.
        piece = {key: np.array(value, order="C") for key, value in compute(self.rng(name)).items()}
        self.check_open()
        if self.store:
            self.store.write(name, piece)
        return piece
