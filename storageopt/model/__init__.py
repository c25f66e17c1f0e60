"""Blocks and windows, their assembly into Pyomo models, and the ways to solve them."""
