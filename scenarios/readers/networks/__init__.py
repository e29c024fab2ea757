"""Topologies, latencies and delivery ratios."""
