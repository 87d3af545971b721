"""Forecasts from the past of some series alone. It knows arrays, and no files or dates."""
