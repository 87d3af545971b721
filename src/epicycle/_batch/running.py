"""Carrying out a sweep: into memory, or through a journal into a file."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._model.arguments import Progress, checked_threads
from .._tables.grids.files import library
from .._tables.writing import check_destination, check_writable, replace_atomically, write_table
from .job import Chunk
from .journal import TABLE, Journal
from .netcdf import write_netcdf
from .plan import Plan
from .quantities import Answers
from .runners import on_dask, on_threads

ROWS_IN_A_FRAME = 50_000


@contextmanager
def finished(
    plan: Plan,
    *,
    threads: int | None,
    client: Any,
    out: Path | None,
    resume: bool,
    progress: Progress | None,
    say: Callable[[str], object],
) -> Iterator[Callable[[], Iterator[Answers]]]:
    """Answer every chunk and write `out`. Within the block, the function given yields the answers."""
    if resume and out is None:
        raise InputError("--resume goes on with a sweep that was writing a file. Add the same --out FILE.")
    if client is not None and threads is not None:
        raise InputError("on Dask the workers have their own threads. Leave out --threads.")
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client is a dask.distributed.Client, not {type(client).__name__}.")
    remaining = functools.partial(_remaining, plan, checked_threads(threads), client, progress)
    if out is None:
        kept = list(remaining(0))
        if refusal := _refusal_of_all(plan, iter(kept)):
            raise refusal
        yield lambda: iter(kept)
        return
    check_out(out)
    with _refusing_disk_errors(out):
        journal = Journal(plan, out, resume)
    spent = False
    try:
        if journal.note:
            plan.doubts.append(journal.note)
            say(journal.note)
        for answers in remaining(journal.done):
            with _refusing_disk_errors(out):
                journal.append(answers)
        if refusal := _refusal_of_all(plan, journal.answers()):
            spent = True
            raise refusal
        _write(plan, journal.answers(), journal.folder, out)
        spent = True
        yield journal.answers
    finally:
        journal.close(discard=spent or not journal.done)


def _remaining(
    plan: Plan, threads: int, client: Any, progress: Progress | None, first: int
) -> Iterator[Answers]:
    chunks, done = plan.chunks(first), first
    # Once it has freed a block this large, glibc keeps a chunk's memory for the next, and saves page faults.
    np.empty(24_000_000, np.uint8)
    if client is not None:
        stream = on_dask(plan.job, chunks, client)
    elif threads == 1 and not progress:  # no one is watching: stay in the caller's own thread
        stream = (plan.job.answer(chunk) for chunk in chunks)
    else:
        stream = on_threads(plan.job, chunks, min(threads, plan.size // plan.chunk_size + 1))
    with closing(stream):
        for answers in stream:
            yield answers
            done += answers.values.shape[1]
            if progress:
                progress(done, plan.size)


def _refusal_of_all(plan: Plan, answers: Iterator[Answers]) -> InputError | None:
    """The refusal that the model meets by itself and in every row, so that no row is to blame."""
    messages: set[str] = set()
    for part in answers:
        messages.update(map(str, part.failures.values()))
        if len(part.failures) < part.values.shape[1] or len(messages) > 1:
            return None
    own = plan.job.answer(Chunk(1, {})).failures.get(0)
    return own if isinstance(own, InputError) and messages == {str(own)} else None


def check_out(out: Path) -> None:
    """Refuse now what could not be written after the work is done."""
    if out.suffix.lower() == ".nc":
        library("netCDF4")
        check_destination(out)
    elif out.suffix.lower() in (".csv", ".parquet"):
        check_writable(out)
    else:
        raise InputError(f"Cannot write a table to {out}: the name must end in .csv or .parquet, or in .nc.")


def _write(plan: Plan, answers: Iterator[Answers], folder: Path, out: Path) -> None:
    table = folder / f"{TABLE}{out.suffix}"
    if out.suffix.lower() == ".nc":
        with _refusing_disk_errors(out):
            write_netcdf(plan, answers, table)
    else:
        write_table(plan.frames(answers, ROWS_IN_A_FRAME), table)
    with replace_atomically(out) as temporary:
        table.replace(temporary)


@contextmanager
def _refusing_disk_errors(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot keep the work so far beside {out}: {error.strerror}.") from error
