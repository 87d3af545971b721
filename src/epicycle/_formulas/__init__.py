"""The graph of formulas: its parser, its calculus, and the programs that evaluate it at many points."""
