"""Functions that only kernels call are linked into those, and never made into machine code by themselves.

Numba would optimise and assemble each one, and then again inside every caller, which doubles the time that a
first answer takes. It has no public option against that.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler


class _LinkedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """The kernel that links this is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Once it is final, Numba asks only to note an environment, which is for calls from Python."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class LinkedOnly(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkedLibrary(target.codegen(), "linked"), *rest)
