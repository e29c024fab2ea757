"""The ways of dividing a problem among agents, against which solvers are written."""
