"""The answers of a sweep so far, kept on disk so that it can go on after a kill.

The journal is a line of JSON with the format and a fingerprint of the work, then a record for each chunk:
its length and a checksum, the values, and the failures as JSON. Records are only appended, and reading
stops at the first one that is cut short or damaged, so a kill at any moment leaves a sound beginning.
A record tells its own number of rows, so the work may go on in chunks of another size.
"""

import hashlib
import itertools
import json
import os
import re
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .. import __version__
from .._dynamics.estimates import TOLERANCE
from .._errors import EpicycleError, InputError
from .._tables.writing import target_of
from .designs import Sample
from .plan import Plan
from .quantities import Answers

FORMAT = 1
TABLE = "unfinished-table"  # written in the same folder, so that a kill leaves nothing elsewhere
_HEAD = struct.Struct("<QI")
_FAILURES = re.compile(rb'\{("\d+": "[ -~]*)?\}\Z')


def folder_for(out: Path) -> Path:
    target = target_of(out)
    return target.with_name(f"{target.name}.resume")


def fingerprint(plan: Plan, chunk_size: int = 0) -> str:
    """Of all that decides the answers, apart from what Python functions in the model do.

    The text is part of format 1 and must not change. Only the first release put its chunk size in.
    """
    asked, design = plan.job.quantities, plan.design
    tolerance = 1e-8 if asked.tolerance == TOLERANCE else asked.tolerance
    drawn = f", size={design.size}, seed={design.seed}" if isinstance(design, Sample) else ""
    described = [
        *(
            "0.1.0",
            {key: x for key, x in plan.job.model.source.items() if key not in ("description", "labels")},
        ),
        f"Quantities(keys={asked.keys}, introduce={dict(asked.introduce)}, tolerance={tolerance})",
        f"{'Sample' if drawn else 'Grid'}(ranges={dict(design.ranges)}{drawn})",
        *(plan.size, chunk_size, [*plan.rows.parameters], [*plan.rows.forcings]),
        *([asked.cases, asked.count] if asked.cases or asked.count else []),
        *(asked.runs or ()),
    ]
    text = json.dumps(described, default=lambda x: "function" if callable(x) else _as_text(x))
    digest = hashlib.sha256(text.encode())
    curves = [forcing.curve.table for forcing in plan.job.model.structure.forcings.values()]
    for values in (*plan.rows.parameters.values(), *plan.rows.forcings.values(), *curves):
        digest.update(values.astype("<f8").tobytes() if isinstance(values, np.ndarray) else values.digest)
    return digest.hexdigest()


def _as_text(value: object) -> str:
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


def _locked(file: BinaryIO) -> bool:
    """Take the file until it is closed or the process ends; False if another sweep has it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # Windows bars others from reading what is locked
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # some network disks have no locks at all
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


class Journal:
    def __init__(self, plan: Plan, out: Path, resume: bool) -> None:
        self._plan, self.folder = plan, folder_for(out)
        self._own = {"format": FORMAT, "fingerprint": fingerprint(plan), "version": __version__}
        self.chunks, self.done, self.note = 0, 0, ""
        self.folder.mkdir(exist_ok=True)
        self._file: BinaryIO = (self.folder / "journal").open("a+b")
        try:
            if not _locked(self._file):
                raise InputError(f"another sweep is writing {out} now. Wait for it, or choose another --out.")
            if not (resume and self._recover()):
                self._begin()
        except BaseException:
            self._file.close()
            raise

    def _recover(self) -> bool:
        """Cut off what a kill left unfinished, and count the work before it. False if none can be kept."""
        self._file.seek(0)
        self._header = self._file.readline(1000)
        if self._header.endswith(b"\n") and not self._header.startswith(b'{"format": 1,'):
            raise self._foreign("another format, which a later version of epicycle wrote")
        if (first := next(self._records(), None)) is None:
            return False
        header, kept = json.loads(self._header), self._unpacked(first)
        rows = kept.values.shape[1]
        sizes = [0, rows, *range(rows, 1025 if rows == self._plan.size else 0)]  # a last chunk is cut short
        if all(fingerprint(self._plan, size) != header["fingerprint"] for size in sizes):
            raise self._foreign("another model, other points or other keys")
        same_version = header.get("version") == __version__
        if not self._repeats(kept, 1e-7 if same_version else 1e-4):
            if same_version:
                raise self._foreign("another model")
            self.note = "Another version of epicycle began this sweep with other answers, so it starts again."
            return False
        end = len(self._header)
        for record in self._records():
            self.chunks, end = self.chunks + 1, end + _HEAD.size + len(record)
            self.done += self._unpacked(record).values.shape[1]
        self._file.truncate(end)
        if not same_version:
            self.note = (
                f"Another version of epicycle answered the first {self.done:,} rows, so their last digits "
                "may differ from those of a new sweep."
            )
        return True

    def _begin(self) -> None:
        self._header = json.dumps(self._own).encode() + b"\n"
        self._file.truncate(0)
        self._file.write(self._header)
        self._file.flush()

    def _repeats(self, kept: Answers, within: float) -> bool:
        """A fingerprint cannot see inside a Python function, so the first chunk is answered again."""
        job = self._plan.job
        again = Answers.joined([job.answer(x) for x in self._plan.chunks(0, kept.values.shape[1])])
        return bool(np.allclose(kept.values, again.values, rtol=within, atol=within, equal_nan=True))

    def _foreign(self, cause: str) -> InputError:
        return InputError(
            f"--resume: the work in {self.folder} comes from {cause}. "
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
        self.chunks, self.done = self.chunks + 1, self.done + answers.values.shape[1]

    def _unpacked(self, record: bytes) -> Answers:
        keys, found = len(self._plan.job.quantities.keys), _FAILURES.search(record)
        assert found  # the record has passed its checksum
        values = np.frombuffer(record, "<f8", found.start() // (8 * keys) * keys).reshape(keys, -1)
        return Answers(values, {int(row): EpicycleError(x) for row, x in json.loads(found[0]).items()})

    def answers(self) -> Iterator[Answers]:
        count = 0
        for record in self._records():
            count += 1
            yield self._unpacked(record)
        if count != self.chunks:
            raise InputError(f"another program changed {self.folder} during the sweep. Go on with --resume.")

    def close(self, *, discard: bool) -> None:
        with suppress(OSError):  # a full disk has been reported by now
            self._file.close()
        if discard:
            with suppress(OSError):
                for path in [self.folder / "journal", *self.folder.glob(f"*{TABLE}*")]:
                    path.unlink()
                self.folder.rmdir()
