"""Where compiled kernels are kept between runs.

Numba's own files are stamped with the one source file that defines a kernel, so they outlive a change to a
helper, and a damaged one aborts the process. Numba has no public way to change either.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_ENGINE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_STAMP = hashlib.sha256(_ENGINE + numba.__version__.encode()).digest()


def _seal(content: bytes) -> bytes:
    return hashlib.sha256(_STAMP + content).digest()


class _SealedFiles:
    """A file for each compiled signature, used only if it is whole and was made from this very engine."""

    def __init__(self, folder: str, name: str) -> None:
        self.folder, self.name = Path(folder), name

    def _path(self, key: Any) -> Path:
        variant = hashlib.sha256(repr((key, sys.implementation.cache_tag)).encode()).hexdigest()[:16]
        return self.folder / f"{self.name}.{variant}.nbc"

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        seal, content = stored[: len(_STAMP)], stored[len(_STAMP) :]
        return pickle.loads(content) if seal == _seal(content) else None

    def save(self, key: Any, compiled: Any) -> None:
        content = serialize.dumps(compiled)
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(_seal(content) + content)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        module = function.__module__.rpartition(".")[2]
        self._cache_file = _SealedFiles(self.cache_path, f"{module}.{function.__name__}")

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # on a full disk, the next run compiles again
            super().save_overload(signature, compiled)
