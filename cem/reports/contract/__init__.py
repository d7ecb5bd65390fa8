"""The contract sheet. Start at `text.py`."""
