"""A run as something to identify and send away: to another process, or to a cluster."""
