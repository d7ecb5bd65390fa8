"""The pool file, and the tables that belong to it."""
