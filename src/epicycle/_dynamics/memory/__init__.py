"""Equations with memory: delays and kernels, with or without pulses."""
