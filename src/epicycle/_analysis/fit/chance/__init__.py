"""Fits in which chance acts in the epidemic too, by a particle filter."""
