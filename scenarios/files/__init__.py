"""Scenario files, from their text to the jobs that they ask for."""
