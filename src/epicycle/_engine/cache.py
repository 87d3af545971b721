"""Where compiled kernels are kept between runs.

Numba's own files are stamped with the one source file that defines a kernel, so they outlive a change to a
helper, and a damaged one aborts the process. Numba has no public way to change either.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_SOURCES = {path.stem: path.read_bytes() for path in Path(__file__).parent.glob("*.py")}
_IMPORT = re.compile(rb"^ *from \.(\w*) import (.*)", re.MULTILINE)
_SEAL_LENGTH = hashlib.sha256().digest_size


@functools.cache
def _stamp(module: str) -> bytes:
    """A digest of Numba's version, a module of the engine, and all that it imports from there."""
    used, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name in _SOURCES and name not in used:
            used.add(name)
            for source, names in _IMPORT.findall(_SOURCES[name]):
                waiting += re.findall(r"\w+", (source or names).decode())
    return hashlib.sha256(b"".join(_SOURCES[x] for x in sorted(used)) + numba.__version__.encode()).digest()


class _SealedFiles:
    """A file for each compiled signature, used only if it is whole and was made from this very source."""

    def __init__(self, folder: str, module: str, function: str) -> None:
        self.folder, self.module, self.name = Path(folder), module, f"{module}.{function}"

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(_stamp(self.module) + content).digest()

    def _path(self, key: Any) -> Path:
        variant = hashlib.sha256(repr((key, sys.implementation.cache_tag)).encode()).hexdigest()[:16]
        return self.folder / f"{self.name}.{variant}.nbc"

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        seal, content = stored[:_SEAL_LENGTH], stored[_SEAL_LENGTH:]
        return pickle.loads(content) if seal == self._seal(content) else None

    def save(self, key: Any, compiled: Any) -> None:
        content = serialize.dumps(compiled)
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(self._seal(content) + content)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        module = function.__module__.rpartition(".")[2]
        self._cache_file = _SealedFiles(self.cache_path, module, function.__name__)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # on a full disk, the next run compiles again
            super().save_overload(signature, compiled)
