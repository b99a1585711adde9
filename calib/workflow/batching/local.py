"""Each study in a process of its own, so that none can bring down another."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from calib.cores import CORES, cores
from calib.workflow.batching.tasks import Outcome, Task

FINISHED = (0, 3)  # exit codes


def run_locally(tasks: Sequence[Task], workers: int | None) -> Iterator[Outcome]:
    count = max(min(workers or cores(), len(tasks)), 1)
    environment = os.environ | {CORES: str(max(cores() // count, 1))}

    def run(task: Task) -> Outcome:
        flags = ["--sampler", task.spec.method, "--seed", str(task.spec.seed), "--quiet"]
        flags += ["--quick"] * task.quick + ["--force"] * task.force
        command = [
            sys.executable,
            "-P",
            "-m",
            "calib",
            "run",
            Path(task.study.folder or "").resolve(),
            "--out",
            task.folder.resolve(),
            *flags,
        ]
        done = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, errors="replace", env=environment, check=False
        )
        if done.returncode in FINISHED:
            return task, ""
        _, is_message, message = done.stderr.partition("Error: ") if done.returncode == 2 else ("", "", "")
        last_words = "".join(done.stderr.strip().splitlines()[-1:])
        return task, message.strip() if is_message else f"It ended with code {done.returncode}. {last_words}".strip()

    pool = ThreadPoolExecutor(count)
    try:
        yield from (future.result() for future in as_completed([pool.submit(run, task) for task in tasks]))
    finally:
        pool.shutdown(cancel_futures=True)
