"""What is kept for years: quarter hours, and the evidence of interventions. Start at `recorder.py`."""
