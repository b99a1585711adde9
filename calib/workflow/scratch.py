"""Where a run lives until it is saved."""

import atexit
import shutil
import tempfile
import weakref
from pathlib import Path


class Scratch:
    """A temporary folder that goes when nothing uses it, or when Python ends."""

    def __init__(self) -> None:
        home = tempfile.mkdtemp(prefix="epicalib-")
        self.folder = Path(home) / "run"
        self._remove = weakref.finalize(self, shutil.rmtree, home, ignore_errors=True)

    def keep_until_exit(self) -> None:
        """For when a path within it has been handed out."""
        atexit.register(lambda: self)
