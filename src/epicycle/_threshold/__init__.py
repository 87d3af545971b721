"""R0 and the growth rate for a batch of points: a module for each method, and `auto` to choose."""
