"""Solvers that take gradient steps on a shared x, one to a file."""
