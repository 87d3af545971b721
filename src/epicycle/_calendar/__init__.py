"""Dates, spans and shares as people type them."""
