"""Ordinary differential equations, with or without pulses."""
