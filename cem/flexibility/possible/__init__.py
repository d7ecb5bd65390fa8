"""Possible feed-in. `live.py` serves the gateway and `replay.py` a series, both through `estimator.py`."""
