"""Which studies of a batch still have to run, and the tables that end it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from calib.errors import InputError, Problem
from calib.progress import Progress
from calib.readers.run_folder import CHECKPOINTS
from calib.readers.times import TIME_COLUMNS
from calib.runs.changing import changing, holding, require_free
from calib.runs.folder import Run, load_run
from calib.runs.owning import head
from calib.runs.tables import write_csv
from calib.runs.writing import require_own_lock
from calib.workflow.batching.cluster import run_on_cluster
from calib.workflow.batching.local import run_locally
from calib.workflow.batching.tasks import Task
from calib.workflow.fitting import sampler_spec
from calib.workflow.studies import load_study

FAILED, NOT_CONVERGED = "failed", "not converged"
_COLUMNS = (
    *("study", "status", "max_rhat", "min_ess_bulk", "analysis", "strategy", "cost", "effect", "icer"),
    *("wtp", "optimal", "probability_best", "message"),
)
# How each of the batch's own tables can begin.
_HEADERS = {
    "summary.csv": (",".join(_COLUMNS).encode(),),
    "estimates.csv": (
        *(f"study,indicator,{when},sex,age,mean,median,lower,upper".encode() for when in TIME_COLUMNS),
        b"study\n",
    ),
}


def batch(
    studies: Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    sampler: str | None = None,
    seed: int | None = None,
    quick: bool = False,
    force: bool = False,
    quiet: bool = False,
) -> pd.DataFrame:
    """Run each study into a folder under `out`, and return the table that is also written there as `summary.csv`.

    A study that fails gets a row that says why. One that is already done is skipped.

    Args:
        studies: Their folders, or the names of bundled ones.
        out: The batch's folder.
        scheduler: The address of a Dask scheduler. By default, local processes do the work.
        workers: How many local processes. By default one for each core.
        sampler, seed, quick: As for `fit`, for every study.
        force: Replace the runs of studies that have changed.
        quiet: Show no progress. Warnings still show.

    Returns:
        Each study's status and diagnostics, and its strategies' costs, effects and ICERs.

    Example:
        >>> Path("clinic").mkdir()
        >>> _ = Path("clinic/model.py").write_text("def grow(size): return {'cases': [size, 2 * size]}")
        >>> lines = ["format = 1", "name = 'Clinic'", "model = 'model.py:grow'", "parameters.size = 5"]
        >>> _ = Path("clinic/study.toml").write_text("\\n".join([*lines, "settings = {start = 2020, end = 2021}"]))
        >>> calib.batch(["clinic"], "runs", workers=1, quiet=True)[["study", "status"]].values.tolist()
        [['clinic', 'not fitted']]
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError(Problem("--workers", "Expected 1 or more, and no --scheduler.", "Correct it, or remove it."))
    named, folder, progress = _named(studies), Path(out), Progress(quiet)
    require_own_lock(folder)
    require_free(folder, _HEADERS, _own_tables(folder))
    tasks, failures = [], {}
    for name, given in named.items():
        try:
            study = load_study(given)
            task = Task(name, study, folder / name, sampler_spec(study, sampler, seed, None), quick, force)
            if _is_done(task):
                progress.say(f"{name}: done before")
            else:
                tasks.append(task)
        except InputError as error:
            failures[name] = str(error)
            progress.warn(f"{name} failed. {error}")

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Problem(str(folder), f"It cannot be written: {error.strerror}.", "Choose another.")) from None
    with holding(folder):
        outcomes = run_on_cluster(tasks, scheduler, progress) if scheduler and tasks else run_locally(tasks, workers)
        for count, (task, failure) in enumerate(outcomes, start=1):
            if failure:
                failures[task.name] = failure
                progress.warn(f"{task.name} failed. {failure}")
            else:
                progress.say(f"{task.name}: done ({count} of {len(tasks)})")
        runs = {name: load_run(folder / name) for name in named if name not in failures}
        rows = (
            {"study": name, **row}
            for name in named
            for row in (
                _rows(runs[name]) if name in runs else [{"status": FAILED, "message": " ".join(failures[name].split())}]
            )
        )
        table = pd.DataFrame(rows, columns=list(_COLUMNS))
        estimates = [run.estimates.assign(study=name).set_index("study") for name, run in runs.items()]
        together = pd.concat(estimates).reset_index() if runs else pd.DataFrame(columns=["study"])
        with changing(folder) as change:
            write_csv(change.new / "summary.csv", table)
            write_csv(change.new / "estimates.csv", together)
            change.commit(_own_tables(folder))
    return table


def _own_tables(folder: Path) -> list[str]:
    return [name for name, headers in _HEADERS.items() if head(folder / name).startswith(headers)]


def _named(studies: Sequence[str | PathLike[str]]) -> dict[str, str | PathLike[str]]:
    studies = [studies] if isinstance(studies, str | PathLike) else studies
    if not all(isinstance(study, str | PathLike) for study in studies):
        raise InputError(Problem("studies", "Expected folders or names.", "Write each with study.save(FOLDER)."))
    paths = [Path(study).resolve() for study in studies]
    names = [(path.parent if path.suffix == ".toml" else path).name for path in paths]
    if repeated := [name for name, count in Counter(map(str.lower, names)).items() if count > 1]:
        what = f"Two studies are in folders named '{repeated[0]}', and their runs would share one."
        raise InputError(Problem("batch", what, "Rename one."))
    return dict(zip(names, studies, strict=True))


def _is_done(task: Task) -> bool:
    folder = task.folder
    if not (folder / "report.html").exists() or any(folder.glob(f"{CHECKPOINTS}/*/unfinished")):
        return False
    manifest = load_run(folder).manifest
    methods = ("prior", "quick" if task.quick else task.spec.method)
    found = manifest["input_hashes"], manifest.get("outside_code", {}), manifest["seed"]
    if found == (task.study.hashes, task.study.outside_code, task.spec.seed) and manifest["sampler"] in methods:
        return True
    if not task.force:
        what = "It holds a run of other inputs, or with another seed or sampler."
        raise InputError(Problem(str(folder), what, "Pass --force to replace it."))
    return False


def _rows(run: Run) -> Iterator[dict[str, Any]]:
    """A row for each strategy but the comparator, at each threshold. Costs and effects are increments."""
    manifest = run.manifest
    status = {"prior": "not fitted", "quick": "quick"}.get(
        manifest["sampler"], "converged" if run.converged else NOT_CONVERGED
    )
    about = {key: manifest["diagnostics"][key] for key in ("max_rhat", "min_ess_bulk")}
    about |= {"status": status, "message": " ".join(manifest["warnings"])}
    rows = []
    for name in run.analyses:
        analysis, increments = run.analysis(name), run.increments(name)
        if not analysis["costs"]:
            sign = -1 if analysis["effect"].startswith("-") else 1
            own = increments[increments["outcome"] == analysis["effect"].lstrip("- ")]
            rows += [
                {"analysis": name, "strategy": one["strategy"], "effect": sign * one["mean"]}
                for one in own.to_dict("records")
            ]
            continue
        cea = run.cea(name)
        for one in cea["increments"]:
            is_trade_off = one["quadrant"] in ("north-east", "south-west")
            row = {"analysis": name, "strategy": one["name"], "cost": one["cost"], "effect": one["effect"]}
            row["icer"] = one["icer"] if is_trade_off else None
            rows += [
                row
                | {"wtp": at["wtp"], "optimal": at["optimal"], "probability_best": at["probability_best"][one["name"]]}
                for at in cea["thresholds"]
            ] or [row]
    return (about | row for row in rows or [{}])
