"""The mathematics of a pool: what it can offer, whether that is stable, and who is called."""
