"""Compiling JAX functions for many small calls from a thread on each core."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from threadpoolctl import threadpool_limits

from calib.kernel import Image, Kernel, Unsupported
from calib.kernel.cache import keep, recall
from calib.kernel.linking import processor

Item = TypeVar("Item")
Result = TypeVar("Result")

COMPILER = "EPICALIB_COMPILER"  # set to "xla" to do without our kernels
CORES = "EPICALIB_CORES"

# Calls then run in the thread that makes them, not in JAX's one queue.
jax.config.update("jax_cpu_enable_async_dispatch", False)

# Our arrays are small: library kernels and XLA's own threads cost more than they save, and each core has its own work.
_OPTIONS: dict[str, str | bool] = {"xla_cpu_experimental_ynn_fusion_type": "", "xla_cpu_multi_thread_eigen": False}


def cores() -> int:
    if (given := os.environ.get(CORES, "")).isdigit():
        return max(int(given), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def single_threaded_libraries() -> AbstractContextManager[Any]:
    """BLAS would start threads for each small product, and they would compete with ours."""
    return threadpool_limits(1)


def compiled(
    function: Callable[..., Any], *example: Any, checked: bool = False, identity: tuple[Any, ...] = ()
) -> Callable[..., Any]:
    """The function, compiled now for arguments shaped like the example, and returning NumPy arrays.

    If `checked`, a kernel is used only when its answer for the example is XLA's. An `identity` that fixes the function
    wholly, and holds no None, lets a later run skip even the tracing.
    """
    if os.environ.get(COMPILER) == "xla":
        return _with_xla(jax.jit(function).trace(*example))
    key = (identity, _source_code(), processor()) if identity and None not in identity else None
    if key and (kept := recall(key)):
        with suppress(Unsupported, jax.errors.JaxRuntimeError):
            return Kernel(kept) if isinstance(kept, Image) else _from_numpy(deserialize_and_load(*kept))
    traced = jax.jit(function).trace(*example)
    try:
        kernel = Kernel(Image.of(traced))
    except Unsupported:
        return _with_xla(traced, key)
    if checked and not recall("checked", kernel.image.structure):
        if not _agree(kernel(*example), (reference := _with_xla(traced))(*example)):
            warnings.warn("A kernel's answer differs from XLA's, so XLA is used. Please report this.", stacklevel=2)
            return reference
        keep(True, "checked", kernel.image.structure)
    if key:
        keep(kernel.image, key)
    return kernel


@cache
def _source_code() -> tuple[str, ...]:
    """A version number would not show an edit to a checkout."""
    home = Path(__file__).parents[1]
    files = sorted(
        file for name in ("calib", "likelihoods", "models_jax", "priors") for file in (home / name).rglob("*.py")
    )
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest(), jax.__version__, np.__version__


def _agree(ours: Any, theirs: Any) -> bool:
    pairs = zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True)
    return all(
        np.allclose(one, other, rtol=1e-7, atol=1e-9 * np.abs(other[np.isfinite(other)]).max(initial=0), equal_nan=True)
        for one, other in pairs
    )


def _with_xla(traced: Any, key: Any = None) -> Callable[..., Any]:
    lowered = traced.lower()
    try:
        executable = lowered.compile(compiler_options=_OPTIONS)
    except jax.errors.JaxRuntimeError as error:
        if "option" not in str(error):  # XLA's options come and go between versions; they are never needed
            raise
        executable = lowered.compile()
    if key and "custom_call" not in lowered.as_text():  # a later process may not have loaded what it calls
        with suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):  # not every one can be stored
            keep(serialize(executable), key)
    return _from_numpy(executable)


def _from_numpy(executable: Any) -> Callable[..., Any]:
    return lambda *arguments: jax.tree.map(np.asarray, executable(*arguments))


def on_every_core(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Compiled code releases the interpreter's lock, so threads are enough, and they share one compilation."""
    items = list(items)
    # Handing a thread one cheap call at a time would cost more than the call.
    size = max(1, min(32, len(items) // (16 * cores())))
    pool = ThreadPoolExecutor(cores())
    try:
        batches = pool.map(lambda first: [*map(function, items[first : first + size])], range(0, len(items), size))
        return [result for batch in batches for result in batch]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
