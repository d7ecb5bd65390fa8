"""Simulated devices, the demo, and conformance runs with their reports."""
