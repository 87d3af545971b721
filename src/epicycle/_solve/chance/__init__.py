"""Runs with chance: exact ones, an event at a time, and those in steps."""
