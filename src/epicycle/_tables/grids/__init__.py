"""Gridded weather in NetCDF files: its variables, their calendars, and their cells."""
