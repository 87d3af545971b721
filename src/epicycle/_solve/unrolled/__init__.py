"""Machine code for one model, made from the kernels that interpret any."""
