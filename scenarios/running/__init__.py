"""Running one solver on one problem, and the suite that every solver must pass."""
