"""The answers of a sweep so far, kept on disk so that it can go on after a kill.

The journal is a line of JSON with the format and a fingerprint of the work, then a record for each chunk:
its length and a checksum, the values, and the failures as JSON. Records are only appended, and reading
stops at the first one that is cut short or damaged, so a kill at any moment leaves a sound beginning.
"""

import hashlib
import itertools
import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .. import __version__
from .._errors import EpicycleError, InputError
from .plan import Plan
from .quantities import Answers

FORMAT = 1
TABLE = "unfinished-table"  # written in the same folder, so that a kill leaves nothing elsewhere
_HEAD = struct.Struct("<QI")


def folder_for(out: Path) -> Path:
    target = Path(os.path.realpath(out))
    return target.with_name(f"{target.name}.resume")


def fingerprint(plan: Plan) -> str:
    """Of all that decides the answers, apart from what Python functions in the model do."""
    described: list[object] = [
        __version__,
        plan.job.model.source,
        repr(plan.job.quantities),
        repr(plan.design),
    ]
    described += [plan.size, plan.chunk_size, [*plan.rows.parameters], [*plan.rows.forcings]]
    text = json.dumps(described, default=lambda x: "function" if callable(x) else _as_text(x))
    digest = hashlib.sha256(text.encode())
    curves = [forcing.curve.table for forcing in plan.job.model.structure.forcings.values()]
    for values in (*plan.rows.parameters.values(), *plan.rows.forcings.values(), *curves):
        digest.update(np.ascontiguousarray(values, "<f8").tobytes())
    return digest.hexdigest()


def _as_text(value: object) -> str:
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


class Journal:
    def __init__(self, plan: Plan, out: Path, resume: bool) -> None:
        self._plan, self.folder = plan, folder_for(out)
        self._header = json.dumps({"format": FORMAT, "fingerprint": fingerprint(plan)}).encode() + b"\n"
        self.folder.mkdir(exist_ok=True)
        path = self.folder / "journal"
        if not resume:
            path.unlink(missing_ok=True)
        self._file: BinaryIO = path.open("a+b")
        try:
            self.chunks = self._recover()
        except BaseException:
            self._file.close()
            raise

    def _recover(self) -> int:
        """Cut off what a kill left unfinished, and count the chunks before it."""
        self._file.seek(0)
        header = self._file.readline(1000)
        if not header.endswith(b"\n"):
            self._file.truncate(0)
            self._file.write(self._header)
            self._file.flush()
            return 0
        if header != self._header:
            same_format = header.startswith(self._header.partition(b",")[0] + b",")
            raise self._foreign("another model, other points" if same_format else "another format")
        count, end = 0, len(header)
        for record in self._records():
            count, end = count + 1, end + _HEAD.size + len(record)
        self._file.truncate(end)
        if count and not self._first_chunk_repeats():
            raise self._foreign("another model")
        return count

    def _first_chunk_repeats(self) -> bool:
        """A fingerprint cannot see inside a Python function, so the first chunk is answered again."""
        kept, again = next(self.answers()), self._plan.job.answer(next(self._plan.chunks()))
        return bool(np.allclose(kept.values, again.values, rtol=1e-7, atol=1e-7, equal_nan=True))

    def _foreign(self, cause: str) -> InputError:
        return InputError(
            f"--resume: the work in {self.folder} comes from {cause} or another version of epicycle. "
            "Repeat the command that began it, or leave out --resume to start again."
        )

    def _checksum(self, index: int, record: bytes) -> int:
        return zlib.crc32(record, zlib.crc32(self._header + str(index).encode()))

    def _records(self) -> Iterator[bytes]:
        end = self._file.seek(0, os.SEEK_END)
        self._file.seek(len(self._header))
        for index in itertools.count():
            if len(head := self._file.read(_HEAD.size)) < _HEAD.size:
                return
            length, checksum = _HEAD.unpack(head)
            record = self._file.read(min(length, end - self._file.tell(), 2**28))
            if len(record) < length or checksum != self._checksum(index, record):
                return
            yield record

    def append(self, answers: Answers) -> None:
        failures = json.dumps({row: str(error) for row, error in answers.failures.items()})
        record = answers.values.astype("<f8").tobytes() + failures.encode()
        self._file.seek(0, os.SEEK_END)
        self._file.write(_HEAD.pack(len(record), self._checksum(self.chunks, record)) + record)
        self._file.flush()
        self.chunks += 1

    def answers(self) -> Iterator[Answers]:
        keys, step, records = len(self._plan.job.quantities.keys), self._plan.chunk_size, self._records()
        for begin in range(0, self._plan.size, step):
            if (record := next(records, None)) is None:
                raise InputError(
                    f"another program changed {self.folder} during the sweep. Go on with --resume."
                )
            values = np.frombuffer(record, "<f8", keys * min(step, self._plan.size - begin))
            failures = json.loads(record[values.nbytes :])
            yield Answers(values.reshape(keys, -1), {int(k): EpicycleError(x) for k, x in failures.items()})

    def close(self, *, discard: bool) -> None:
        with suppress(OSError):  # a full disk has been reported by now
            self._file.close()
        if discard:
            with suppress(OSError):
                for path in [self.folder / "journal", *self.folder.glob(f"*{TABLE}*")]:
                    path.unlink()
                self.folder.rmdir()
