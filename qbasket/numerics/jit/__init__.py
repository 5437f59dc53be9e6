"""Compiling kernels, and the arithmetic that they are written in."""
