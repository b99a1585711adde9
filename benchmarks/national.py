"""South Africa from nothing to a report, and the commands that must answer at once."""

from pathlib import Path
from statistics import median

from benchmarks.measuring import command, national_run

SEEDS = range(1, 6)  # one that strays into a tail needs more draws, so a single seed says little


def main(scratch: Path) -> None:
    for seed in SEEDS:
        manifest = national_run(scratch, seed).manifest
        found, seconds = manifest["diagnostics"], manifest["seconds"]
        ess = found["min_ess_bulk"]
        print(f"  The fit: {seconds} s, of which {manifest['seconds_by_stage']}")
        print(f"  Lowest bulk ESS {ess:.0f} of {found['draws']} draws, or {ess / seconds:.1f} a second")
        print(
            f"  For each, with warm-up: {found['gradients'] / ess:.0f} gradients, {found['jumps'] / ess:.0f} pCN steps"
        )
    for arguments in (["--help"], ["check", "south-africa"]):
        print(f"calib {' '.join(arguments)}: {median(command(*arguments).seconds for _ in range(5)):.2f} s")
