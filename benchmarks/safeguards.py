"""What the safeguards cost: South Africa's fit as it is, beside the same fit without them.

The two run at once, on a core each, so that any other load slows both alike.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import calib

SEEDS = (1, 2, 3)


def main(scratch: Path) -> None:
    totals = {"with": 0.0, "without": 0.0}
    for seed in SEEDS:
        folders = {kind: scratch / f"{kind}-safeguards-{seed}" for kind in totals}
        line, environment = [sys.executable, "-m", __name__], {"EPICALIB_CACHE": "off", "EPICALIB_CORES": "1"}
        fits = {
            kind: subprocess.Popen([*line, kind, str(seed), folder], env=os.environ | environment)
            for kind, folder in folders.items()
        }
        for kind, process in fits.items():
            _, _, usage = os.wait4(process.pid, 0)
            manifest = calib.load_run(folders[kind]).manifest
            totals[kind] += (seconds := usage.ru_utime + usage.ru_stime)
            print(f"Seed {seed}, {kind}: {seconds:.0f} processor seconds, {manifest['diagnostics']['draws']} draws")
            print(f"  By the clock: {manifest['seconds_by_stage']}", flush=True)
    print(f"In all they add {totals['with'] / totals['without'] - 1:.0%}")


def switch_off() -> None:
    """No comparison with XLA, no limit on the intervals' ends, and a stop at the first pass."""

    def take_the_first_pass(self: Any, intervals: Any, meets_other_limits: bool) -> None:
        self.is_confirmed = meets_other_limits

    for name, stand_in in {
        "compiling.Compiled.check": lambda *_: None,
        "compiling.Compiled._hasty": lambda _: None,
        "inference.intervals.Intervals.shortfall": 0.0,
        "inference.intervals.Intervals.failures": [],
        "inference.confirmation.Confirmation.observe": take_the_first_pass,
    }.items():
        patch(f"calib.{name}", stand_in).start()


if __name__ == "__main__":
    kind, seed, out = sys.argv[1:]
    if kind == "without":
        switch_off()
    calib.fit("south-africa", out, seed=int(seed), quiet=True)
