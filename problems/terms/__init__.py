"""Smooth functions, their convex models, and checks on a user's."""
