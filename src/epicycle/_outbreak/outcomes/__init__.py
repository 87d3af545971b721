"""The outcomes that a user defines: totals, levels and peaks of the epidemic."""
