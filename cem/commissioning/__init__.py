"""What `cem init`, `cem doctor` and `cem diagnostics` do. The gateway imports none of it."""
