"""Solvers that move one block of x at a time toward a convex model's minimum, one to a file."""
