"""`python benchmarks [NAME ...]` runs the named files bench_NAME.py, or all of them."""

import os
import subprocess
import sys
from pathlib import Path

folder = Path(__file__).parent
known = sorted(path.stem.removeprefix("bench_") for path in folder.glob("bench_*.py"))
if set(sys.argv[1:]) - set(known):
    sys.exit(f"The benchmarks are: {', '.join(known)}")
one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
for name in sys.argv[1:] or known:
    print(name, flush=True)
    # A process for each, so that none inherits the memory of another.
    code = f"import bench_{name}; bench_{name}.main()"
    subprocess.run([sys.executable, "-c", code], cwd=folder, env=one_thread, check=True)
