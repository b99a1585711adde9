"""Importing PyMC beside other processes that do the same."""

import os
import subprocess
import sys
from importlib.metadata import version

import pytest

# A rival process moves ArviZ's temporary file just before this one does.
RACE = """
from pathlib import Path

replace = Path.replace

def lose(path, target):
    if Path(target).name == "daily_warning":
        print("lost")
        replace(path, target)
    return replace(path, target)

Path.replace = lose
from calib.inference.{module} import pm
print(pm.draw(pm.DiracDelta.dist(3), mode="FAST_COMPILE"))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cache is moved by a variable that Linux reads")
@pytest.mark.skipif(not version("pymc").startswith("5."), reason="ArviZ 1 writes no file on import")
@pytest.mark.parametrize("module", ["nuts", "pymc_model"])
def test_losing_the_race_for_the_daily_notice_of_arviz_does_no_harm(module, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", RACE.format(module=module)],
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.split() == ["lost", "3"], done.stderr
    assert "FutureWarning" not in done.stderr
