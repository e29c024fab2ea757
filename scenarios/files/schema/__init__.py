"""The tables of a scenario file, and the objects that they describe."""
