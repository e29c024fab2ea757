"""What each paper's theorem assumes, checked against a run's problem, solver and asynchrony."""
