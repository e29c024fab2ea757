"""The data of problems."""
