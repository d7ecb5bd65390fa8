"""The energy that limits have cost. Start at `table.py`."""
