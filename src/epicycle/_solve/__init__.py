"""Trajectories, periodic orbits and roots."""
