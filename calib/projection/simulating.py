"""The model's yearly quantities for each draw and strategy, simulated or taken from an earlier PSA."""

import hashlib
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from calib._version import VERSION
from calib.compiling import compiled, cores, on_every_core
from calib.progress import Progress
from calib.projection.drawing import Inputs
from calib.runs.quantity_files import Arrays, inputs_of, read_blocks, writing_blocks
from calib.study.analyses import Analysis
from calib.study.loading import Study
from calib.study.models import own_file

QUANTITIES_FILE = "quantities.nc"
VARIANTS_FOLDER = "simulations"
BLOCK_BYTES = 16_000_000
HELD_BYTES = 128_000_000  # of the latest simulations, since a search over a price values one many times


class Simulator:
    """Unit costs, health weights and discount rates play no part in a simulation, so changing them needs no new one."""

    def __init__(self, study: Study, stored: Path | None, progress: Progress) -> None:
        self.study, self.progress = study, progress
        paths = [stored / QUANTITIES_FILE, *stored.glob(f"{VARIANTS_FOLDER}/*.nc")] if stored else []
        self._stored = {inputs_of(path): path for path in paths}
        self._folder: Path | None = None
        self._kept: dict[str, Path] = {}
        self._held: dict[str, list[Arrays]] = {}
        self._compiled: dict[Any, Callable[..., Arrays]] = {}

    def keep_in(self, folder: Path, warnings: list[str]) -> None:
        """From now on, write every simulation that is used. The first is taken for the analysis's own."""
        self._folder, self._warnings = folder, " ".join(warnings)

    def quantities(self, analysis: Analysis, inputs: Inputs, label: str) -> Iterator[tuple[slice, Arrays]]:
        """One block of draws after another: its rows, and each quantity by (draw, strategy, year)."""
        names, key = list(self.study.model.quantities), self._digest(analysis, inputs)
        draw_bytes = 8 * max(len(names), 1) * len(analysis.strategies) * len(analysis.timeline.times)
        size = max(BLOCK_BYTES // draw_bytes, 4 * cores())
        blocks = [slice(first, min(first + size, inputs.count)) for first in range(0, inputs.count, size)]
        if key in self._held:
            self._held[key] = self._held.pop(key)
            yield from zip(blocks, self._held[key], strict=True)
            return

        path = None if key in self._kept else self._new_path(key)
        if found := self._kept.get(key) or self._stored.get(key):
            source = read_blocks(shutil.copyfile(found, path) if path else found, names, blocks)
        else:
            source = self._simulate(analysis, inputs, blocks, label)
            source = self._written(source, path, key, analysis, blocks) if path else source
        held = []
        if fits := draw_bytes * inputs.count <= HELD_BYTES:
            self._make_room(draw_bytes * inputs.count)
        for rows, block in zip(blocks, source, strict=True):
            held += [block] * fits
            yield rows, block
        if fits:
            self._held[key] = held
        if path:
            self._kept[key] = path

    def _digest(self, analysis: Analysis, inputs: Inputs) -> str:
        (_, varying, changed), spec = model_arguments(analysis, inputs), analysis.spec
        about = (VERSION, self.study.fit_hash, spec.start, spec.years, inputs.count, list(analysis.strategies))
        digest = hashlib.sha256(repr(about).encode())
        for name, draws in (*sorted(varying.items()), *sorted(changed.items())):
            digest.update(name.encode() + draws.tobytes())
        return digest.hexdigest()

    def _make_room(self, wanted: int) -> None:
        def held() -> int:
            return sum(one.nbytes for blocks in self._held.values() for block in blocks for one in block.values())

        while held() + wanted > HELD_BYTES:
            del self._held[next(iter(self._held))]

    def _new_path(self, key: str) -> Path | None:
        if not self._folder:
            return None
        path = self._folder / (f"{VARIANTS_FOLDER}/{key[:16]}.nc" if self._kept else QUANTITIES_FILE)
        path.parent.mkdir(exist_ok=True)
        return path

    def _written(
        self, source: Iterator[Arrays], path: Path, key: str, analysis: Analysis, blocks: list[slice]
    ) -> Iterator[Arrays]:
        coordinates = {
            "draw": np.arange(blocks[-1].stop),
            "strategy": np.array(list(analysis.strategies), object),
            "year": analysis.spec.start + analysis.timeline.times,
        }
        about = {"inputs": key, "warnings": self._warnings}
        with writing_blocks(path, coordinates, self.study.model.quantities, blocks[0].stop, about) as write:
            for rows, block in zip(blocks, source, strict=True):
                write(rows.start, block)
                yield block

    def _simulate(self, analysis: Analysis, inputs: Inputs, blocks: list[slice], label: str) -> Iterator[Arrays]:
        model, spec, strategies = self.study.model, analysis.spec, len(analysis.strategies)
        fixed, varying, changed = model_arguments(analysis, inputs)

        def arguments(row: int) -> list[Arrays]:
            return [{name: draws[row] for name, draws in group.items()} for group in (varying, changed)]

        def simulated(rows: slice) -> Arrays:
            shape = (rows.stop - rows.start, strategies, len(analysis.timeline.times))
            results = {name: np.empty(shape) for name in model.quantities}

            def simulate(row: int) -> None:
                for name, totals in self._compiled[signature](*arguments(row)).items():
                    results[name][row - rows.start] = totals
                count_one()

            on_every_core(simulate, range(rows.start, rows.stop))
            return results

        with self.progress.stage("psa", f"{label}: simulating {strategies} strategies", inputs.count) as count_one:
            signature = (spec.start, spec.years, strategies, tuple(sorted(changed)), tuple(sorted(varying)))
            if signature not in self._compiled:
                project, values = model.projector(spec.start, spec.years), {k: one.tolist() for k, one in fixed.items()}
                self._compiled[signature] = compiled(
                    lambda own, changes: project({**fixed, **own}, changes),
                    *arguments(0),
                    checked=bool(own_file(self.study.spec)),
                    identity=(self.study.identity, "project", signature, values),
                )
            yield from map(simulated, blocks)


def model_arguments(analysis: Analysis, inputs: Inputs) -> tuple[Arrays, Arrays, Arrays]:
    """What the model needs: the values that the fit held fixed, the others by draw, and the strategies' changes."""
    simulated = {name: one for name, one in analysis.parameters.items() if one.declared.role != "valuation"}
    fixed = {name: one.centre for name, one in simulated.items() if one.declared.role == "history" and not one.prior}
    varying = {name: inputs.baseline[name] for name in simulated if name not in fixed}
    return fixed, varying, {name: draws for name, draws in inputs.changed.items() if name in simulated}
