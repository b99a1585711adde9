"""Studies on Dask workers. A study's files go out with its task and the run's come back, so no disk is shared."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from calib._version import VERSION
from calib.errors import InputError, Problem
from calib.progress import Progress
from calib.readers.run_folder import CHECKPOINTS
from calib.runs.changing import LOCK
from calib.runs.writing import new_run
from calib.workflow.batching.tasks import Outcome, Task
from calib.workflow.running import run

Files = dict[str, bytes]
CONNECTING_SECONDS = 15


def run_on_cluster(tasks: Sequence[Task], address: str, progress: Progress) -> Iterator[Outcome]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            Problem("--scheduler", "It needs Dask.", "Install it: pip install 'epicalib[cluster]'")
        ) from None
    try:
        client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        what = f"There is no Dask scheduler at {address}: {error}."
        raise InputError(Problem("--scheduler", what, "Give an address such as tcp://HOST:8786.")) from None
    with client:
        if not client.nthreads():
            progress.say("The scheduler has no workers yet. The studies wait for them.")
        waiting = {
            client.submit(
                _run_here, dict(task.study.files), task.spec.method, task.spec.seed, task.quick, VERSION, pure=False
            ): task
            for task in tasks
        }
        for future in as_completed(list(waiting), loop=client.loop):
            task = waiting.pop(future)
            try:
                _store(future.result(), task)
                failure = ""
            except Exception as error:  # whatever became of this study, the others go on
                failure = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            future.release()
            yield task, failure


def _run_here(study: Files, sampler: str, seed: int, quick: bool, version: str) -> Files:
    if version != VERSION:
        raise InputError(
            Problem("worker", f"It has epicalib {VERSION}, and the client {version}.", "Install the same.")
        )
    with TemporaryDirectory(prefix="epicalib-") as scratch:
        _write(study, Path(scratch) / "study")
        folder = run(
            Path(scratch) / "study", Path(scratch) / "run", sampler=sampler, seed=seed, quick=quick, quiet=True
        ).folder
        paths = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
        return {
            name.as_posix(): path.read_bytes()
            for name, path in paths.items()
            if name.parts[0] not in (LOCK, CHECKPOINTS)
        }


def _store(files: Files, task: Task) -> None:
    identity = hashlib.sha256(task.study.fit_hash.encode()).hexdigest()[:16]
    with new_run(task.folder, task.force, identity, task.study.files) as writing:
        _write(files, writing.scratch)
        writing.publish(keep_checkpoints=False)


def _write(files: Files, folder: Path) -> None:
    for name, content in files.items():
        if not (path := folder.joinpath(*PurePosixPath(name).parts)).resolve().is_relative_to(folder.resolve()):
            raise InputError(
                Problem(name, "This file would lie outside its folder.", "Check the worker's installation.")
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
