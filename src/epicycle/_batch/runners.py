"""Answering chunks in their order, on threads or on Dask, with few in hand at a time."""

import functools
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

import numpy as np

from .. import __version__
from .._arrays import Floats
from .._errors import InputError
from .._model.arguments import Progress
from .job import Chunk, Job
from .quantities import Answers


def answers_at(
    job: Job, columns: Mapping[str, Floats], threads: int = 1, progress: Progress | None = None
) -> Answers:
    """The answers at points that are all in memory."""
    size = len(next(iter(columns.values())))
    step, answers = job.chunk_size(columns, size), Answers.blank(len(job.quantities.keys), size)
    runs = [np.arange(begin, min(begin + step, size)) for begin in range(0, size, step)]
    chunks = (Chunk(rows.size, {name: values[rows] for name, values in columns.items()}) for rows in runs)
    parts = on_threads(job, chunks, min(threads, len(runs))) if len(runs) > 1 else map(job.answer, chunks)
    for rows, part in zip(runs, parts, strict=True):
        answers.put(rows, part)
        if progress:
            progress(int(rows[-1]) + 1, size)
    return answers


def on_threads(job: Job, chunks: Iterable[Chunk], threads: int) -> Generator[Answers, None, None]:
    """The calling thread only waits, so it notices Ctrl-C even in the middle of a kernel."""
    # An executor's threads are joined at exit, so Ctrl-C would have to wait for the slowest chunk.
    waiting: SimpleQueue[tuple[Chunk, Future[Answers]] | None] = SimpleQueue()
    stopped = threading.Event()

    def work() -> None:
        while (task := waiting.get()) and not stopped.is_set():
            try:
                task[1].set_result(job.answer(task[0]))
            except BaseException as error:
                task[1].set_exception(error)

    def submit(chunk: Chunk) -> Future[Answers]:
        waiting.put((chunk, future := Future[Answers]()))
        return future

    try:
        for _ in range(threads):
            threading.Thread(target=work, daemon=True).start()
        yield from _in_order(submit, chunks, lambda: 3 * threads)
    finally:
        stopped.set()
        for _ in range(threads):
            waiting.put(None)


def on_dask(job: Job, chunks: Iterable[Chunk], client: Any) -> Generator[Answers, None, None]:
    """Each task carries all that it needs, so Dask can repeat it when a worker is lost."""
    import cloudpickle  # type: ignore[import-untyped]
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    packed = cloudpickle.dumps(job)
    try:
        yield from _in_order(
            lambda chunk: client.submit(_answer_on_worker, __version__, packed, chunk, pure=False),
            chunks,
            lambda: 4 * max(2, sum(client.nthreads().values())),
        )
    except Exception as error:
        # What Dask raises for a lost scheduler depends on the moment, and on its version.
        if client.status != "running" or isinstance(error, CancelledError | CommClosedError):
            raise InputError(
                "the Dask scheduler was lost. If the sweep has --out, its work so far is kept: repeat the "
                "command with --resume."
            ) from error
        if not isinstance(error, KilledWorker | OSError | ImportError):
            raise
        raise InputError(
            f"the Dask cluster could not finish the sweep: {error}. "
            f"The scheduler and every worker need epicycle {__version__}."
        ) from error


def _in_order(
    submit: Callable[[Chunk], Any], chunks: Iterable[Chunk], most_in_hand: Callable[[], int]
) -> Iterator[Answers]:
    pending: deque[Any] = deque()
    for chunk in chunks:
        pending.append(submit(chunk))
        if len(pending) >= most_in_hand():
            yield _result(pending.popleft())
    while pending:
        yield _result(pending.popleft())


def _result(future: Any) -> Answers:
    # On Windows a wait without a time limit does not notice Ctrl-C.
    while isinstance(future, Future) and not future.done():
        wait([future], timeout=0.2)
    answers: Answers = future.result()
    return answers


def _answer_on_worker(version: str, packed: bytes, chunk: Chunk) -> Answers:
    if version != __version__:
        raise InputError(
            f"a Dask worker has epicycle {__version__}, and this is {version}. Install the same."
        )
    return _unpacked(packed).answer(chunk)


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Job:
    job: Job = pickle.loads(packed)
    return job


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at an address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    if not address.strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
    try:
        client = Client(address, set_as_default=False)  # type: ignore[no-untyped-call, unused-ignore]
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error}).") from None
    with client:
        yield client
