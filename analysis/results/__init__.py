"""What is known of finished runs, and its statistics and tables."""
