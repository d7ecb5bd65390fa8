"""The installer. It runs on the system's Python before anything is installed, so it needs no library."""
