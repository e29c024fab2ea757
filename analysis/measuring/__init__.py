"""Looking on during a run: the monitor and its stopping rules, the meters, and the audit."""
