"""Compiled kernels over arrays. They know no names, files or dates."""
