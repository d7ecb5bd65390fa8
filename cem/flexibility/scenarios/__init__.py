"""Paths of power drawn from quantiles, reduced to a few, and bundled into a tree. Start at `draw.py`."""
