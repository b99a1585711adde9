"""A traced JAX function as one machine-code kernel, by way of LLVM.

XLA fuses only operations that feed a single result, so it computes most of an epidemic's step several times over. Here
every operation of the same length shares one loop. JAX still traces and differentiates; docs/architecture.md has more.
"""

import ctypes
import hashlib
import threading
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from calib.kernel.emitting import Emitter
from calib.kernel.linking import assemble, link, native_lanes
from calib.kernel.lowering import lower
from calib.kernel.program import Program, Unsupported

__all__ = ["Image", "Kernel", "Unsupported"]


@dataclass(frozen=True)
class Image:
    """All that a kernel is, in a form that can be stored."""

    code: bytes
    library_calls: tuple[str, ...]
    moves: np.ndarray
    memory: np.ndarray
    arguments: list[tuple[int, tuple[int, ...]]]
    results: list[tuple[int, tuple[int, ...], Any]]
    taken: Any
    returned: Any

    @classmethod
    def of(cls, traced: Any) -> "Image":
        """Raises `Unsupported` for a function that needs XLA."""
        closed, program = traced.jaxpr, Program()
        arguments = [program.allocate(aval.shape) for aval in closed.in_avals]
        results = [program.contiguous(value) for value in lower(program, closed, arguments)]
        emitter = Emitter(program, results, native_lanes())
        return cls(
            assemble(emitter.module()),
            tuple(emitter.library_calls),
            emitter.move_table(),
            program.initial_memory(),
            [(view.start, view.shape) for view in arguments],
            [(view.start, view.shape, aval.dtype) for view, aval in zip(results, closed.out_avals, strict=True)],
            traced.in_tree,
            jax.tree.structure(traced.out_info),
        )

    @property
    def structure(self) -> str:
        """A digest of what it does, whatever the data in its memory."""
        return hashlib.sha256(self.code + self.moves.tobytes()).hexdigest()


class Kernel:
    """Call it as the traced function, from any thread."""

    def __init__(self, image: Image) -> None:
        self.image, self._local = image, threading.local()
        self._engine, address = link(image.code, image.library_calls)
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(address)

    def __call__(self, *arguments: Any) -> Any:
        if not hasattr(self._local, "slots"):
            self._prepare_thread()
        addresses, inputs, outputs = self._local.slots
        for slot, given in zip(inputs, self.image.taken.flatten_up_to((arguments, {})), strict=True):
            if np.shape(given) != slot.shape:
                raise TypeError(f"Compiled for an argument of shape {slot.shape}, not {np.shape(given)}.")
            slot[...] = given
        self._function(*addresses)
        return self.image.returned.unflatten([slot.astype(dtype) for slot, dtype in outputs])

    def _prepare_thread(self) -> None:
        spare = np.empty(len(self.image.memory) + 8)
        memory = self._local.memory = spare[-spare.ctypes.data % 64 // 8 :][: len(self.image.memory)]  # on a cache line
        memory[:] = self.image.memory

        def slot(start: int, shape: tuple[int, ...]) -> np.ndarray:
            return memory[start : start + int(np.prod(shape))].reshape(shape)

        self._local.slots = (
            (memory.ctypes.data, self.image.moves.ctypes.data),
            [slot(*place) for place in self.image.arguments],
            [(slot(start, shape), dtype) for start, shape, dtype in self.image.results],
        )
