"""The solvers that know a kind of dynamics, behind one `interface`. `choice` picks them for a model."""
