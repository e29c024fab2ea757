"""What several solvers hold or call. Nothing here is a solver."""
