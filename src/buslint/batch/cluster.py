"""Runs a task on a Dask cluster whose workers see the captures under the same paths."""

from collections import deque
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from ..errors import BuslintError
from ..reports.result import Result
from .task import Task

_PATIENCE = 30  # seconds, for the scheduler and for its first worker


def run_on_cluster(task: Task, captures: Sequence[Path], address: str) -> Generator[Result]:
    """The results, in the order of `captures`. Dask gives a lost worker's captures to another."""
    with _connect(address) as client:
        run = task.anywhere().run
        paths = [capture.absolute() for capture in captures]
        futures = deque(client.map(run, paths, captures, key="buslint", pure=False))
        for capture in captures:
            try:
                result = futures.popleft().result()
            except Exception as error:  # such as a capture that has killed one worker after another
                result = Result.failed(capture, f"the cluster could not check it: {error!r}")
            yield result


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BuslintError("--dask needs Dask: install buslint with its extra, buslint[dask]") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BuslintError(f"{address}: no Dask scheduler answers: {error}") from None
    try:
        client.wait_for_workers(1, _PATIENCE)
    except TimeoutError:
        client.close()
        raise BuslintError(f"{address}: the scheduler has had no worker for {_PATIENCE} s") from None
    return client
