"""Observers that measure a run, and what is made of their figures."""
