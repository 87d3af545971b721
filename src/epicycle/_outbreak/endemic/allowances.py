"""How long a question waits for an infection to settle."""

from ..._dynamics.attractors import Allowance

THOROUGH = Allowance(32, (32, 64, 128, 256, 512), (1024, 3072, 4096), 4096, 3e7, 2048)
MANY_POINTS = Allowance(8, (32, 64, 128, 256), (512, 1024), 512, 1e7, 512)
QUICK = Allowance(8, (32, 64, 128, 256), (512,), 512, 1e6, 512, outlasts=False)
