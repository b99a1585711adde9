"""`quantities.nc`, written and read a block of draws at a time, so that it never has to fit in memory."""

import io
import shutil
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from calib.cores import on_every_core

Arrays = dict[str, np.ndarray]

_MAIN, _LATER, _VARIANTS = "quantities.nc", "horizons.nc", "simulations"


class SimulationFiles:
    """Every simulation that one analysis uses goes into `folder`. Those of its `earlier` PSA need not be run again."""

    def __init__(self, folder: Path, earlier: Path | None, warnings: list[str]) -> None:
        self.folder, self._warnings = folder, " ".join(warnings)
        names = (_MAIN, _LATER, f"{_VARIANTS}/*.nc") if earlier else ()
        self._earlier = {_inputs_of(path): path for name in names for path in (earlier or folder).glob(name)}
        self._kept: dict[str, Path] = {}

    def has(self, key: str) -> bool:
        return key in self._kept

    def take_over(self, key: str, later: str | None) -> bool:
        if is_there := key in self._earlier and (not later or later in self._earlier):
            for one in filter(None, (key, later)):
                shutil.copyfile(self._earlier[one], self._new_path(one, one == later))
        return is_there

    def read(self, key: str, names: list[str], blocks: list[slice]) -> Iterator[Arrays]:
        with h5py.File(self._kept[key], "r") as stored:
            dimensions = [name for name in stored if stored[name].ndim == 1]
            for rows in blocks:
                yield {name: stored[_stored(name, dimensions)][rows] for name in names}

    def writing(
        self, key: str, is_later: bool, coordinates: Arrays, meanings: dict[str, str], rows: int
    ) -> AbstractContextManager[Callable[[int, Arrays], None]]:
        about = {"inputs": key, "warnings": self._warnings}
        return writing_blocks(self._new_path(key, is_later), coordinates, meanings, rows, about)

    def _new_path(self, key: str, is_later: bool) -> Path:
        path = self.folder / (_LATER if is_later else f"{_VARIANTS}/{key[:16]}.nc" if self._kept else _MAIN)
        path.parent.mkdir(parents=True, exist_ok=True)
        return self._kept.setdefault(key, path)


class _SparingFile(io.FileIO):
    """Keeps an error from HDF5, which can end the process when a disk fills under it."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        left = whole = memoryview(content).cast("B")
        while left and not self.error:
            left = left[self._attempt(super().write, left) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        return self._attempt(super().truncate, size)

    def _attempt(self, action: Callable[[Any], int], argument: Any) -> int:
        try:
            return action(argument)
        except OSError as error:
            self.error = error
            return 0

    def check(self) -> None:
        if self.error:
            raise self.error


@contextmanager
def writing_blocks(
    path: Path, coordinates: Mapping[str, np.ndarray], meanings: Mapping[str, str], rows: int, about: Mapping[str, str]
) -> Iterator[Callable[[int, Arrays], None]]:
    """Yields a function that takes a block's first draw and its quantities. Every block but the last has `rows` draws."""
    dimensions, shape = tuple(coordinates), [*map(len, coordinates.values())]
    chunk = (min(rows, shape[0]), *shape[1:])
    with _SparingFile(path, "w+") as file:
        with h5netcdf.File(file, "w") as layout:
            layout.attrs.update(about)
            layout.dimensions = dict(zip(dimensions, shape, strict=True))
            for name, labels in coordinates.items():
                kind = h5py.string_dtype() if labels.dtype == object else labels.dtype
                layout.create_variable(name, (name,), kind, data=labels)
            packing = {"chunks": chunk, "compression": "gzip", "compression_opts": 1, "shuffle": True}
            for name, meaning in meanings.items():
                layout.create_variable(_stored(name, dimensions), dimensions, "<f8", fillvalue=np.nan, **packing).attrs[
                    "meaning"
                ] = meaning
        file.check()
        with h5py.File(file, "r+") as stored:

            def write(first: int, block: Arrays) -> None:
                # HDF5 would compress on one core, which takes nearly as long as the simulations.
                packed = on_every_core(lambda amounts: _packed(amounts, chunk), block.values())
                for name, content in zip(block, packed, strict=True):
                    stored[_stored(name, dimensions)].id.write_direct_chunk((first, 0, 0), content)
                file.check()

            yield write
        file.check()


def _stored(quantity: str, dimensions: Collection[str]) -> str:
    """A variable cannot share its name with a dimension."""
    return f"quantity:{quantity}" if quantity in dimensions else quantity


def _packed(amounts: np.ndarray, chunk: tuple[int, ...]) -> bytes:
    """As HDF5's shuffle and deflate filters store a chunk. Longer matches than runs are rare, and slow to look for."""
    whole = np.zeros(chunk, "<f8")
    whole[: len(amounts)] = amounts
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return packer.compress(whole.view(np.uint8).reshape(-1, 8).T.tobytes()) + packer.flush()


def _inputs_of(path: Path) -> str | None:
    """The digest of what was simulated, or None if the file is absent or damaged."""
    try:
        with h5netcdf.File(path, "r") as stored:
            return str(stored.attrs["inputs"])
    except (OSError, ValueError, KeyError):
        return None
