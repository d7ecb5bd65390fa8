"""A running pool. Start at `aggregator.py`."""
