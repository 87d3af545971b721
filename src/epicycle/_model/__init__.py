"""Expressions, the model file, flows, forcings and linearisation."""
