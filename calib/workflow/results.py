"""A run as users hold it."""

from os import PathLike

from calib.runs import folder


class Run(folder.Run):
    """A finished fit. Each property reads its file afresh; none needs the model."""

    def _repr_html_(self) -> str:
        from calib.report.page import first_screen

        return first_screen(self)


def load_run(run: str | PathLike[str]) -> Run:
    """Open a run folder. It runs no code from the study."""
    return Run(folder.load_run(run).folder)
