"""Epidemics under seasons."""
