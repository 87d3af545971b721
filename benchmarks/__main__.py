"""`python benchmarks [NAME ...]` runs the named files bench_NAME.py, or all of them."""

import os
import sys
from importlib import import_module
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
if set(sys.argv[1:]) - set(known):
    sys.exit(f"The benchmarks are: {', '.join(known)}")
for name in sys.argv[1:] or known:
    print(name, flush=True)
    import_module(f"bench_{name}").main()
