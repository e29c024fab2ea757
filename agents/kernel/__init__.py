"""What runs the agents: the event loop, their machines, and the post between them."""
