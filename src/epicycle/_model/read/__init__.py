"""The passes over a model file, from its text to a Structure."""
