"""The cache of compiled kernels, tried on a small kernel in a copy of the engine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import epicycle

HELPER = "from .jit import inner\n@inner\ndef helper():\n    return {}\n"
KERNEL = "from .helper import helper\nfrom .jit import kernel\n@kernel\ndef answer():\n    return helper()\n"
ASK = "from copied.probe import answer; print(answer(), 'cached' if answer.stats.cache_hits else 'compiled')"


@pytest.fixture
def engine(tmp_path):
    folder = tmp_path / "copied"
    source = Path(epicycle.__file__).parent / "_engine"
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "helper.py").write_text(HELPER.format(1))
    (folder / "probe.py").write_text(KERNEL)
    return folder


def ask(engine, first=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(engine.parent / "cache")}
    command = [sys.executable, "-B", "-c", first + ASK]
    done = subprocess.run(command, cwd=engine.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_changed_helper_or_a_damaged_file_is_compiled_again(engine):
    assert ask(engine) == "1 compiled"
    (engine / "helper.py").write_text(HELPER.format(2))
    assert ask(engine) == "2 compiled"
    (stored,) = engine.parent.rglob("*.nbc")
    content = stored.read_bytes()
    stored.write_bytes(content[:200] + bytes(500) + content[700:])
    assert ask(engine) == "2 compiled"
    assert ask(engine) == "2 cached"


def test_a_full_disk_only_costs_time(engine):
    pytest.importorskip("resource")
    assert ask(engine, "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (100, 100)); ") == "1 compiled"
    assert not [path for path in (engine.parent / "cache").rglob("*") if path.is_file()]
