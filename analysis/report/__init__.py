"""Results as pages: the report with its files, and a notebook's view."""
