"""Nonsmooth terms and constraints, with their proximal operators."""
