"""Many runs together: sweeps, resuming, verifying, margins and replays."""
