"""Possible feed-in. `live.py` serves the gateway, and `replay.py` does the same for a whole series."""
