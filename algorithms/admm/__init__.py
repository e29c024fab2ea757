"""Solvers by the alternating direction method of multipliers, one to a file."""
