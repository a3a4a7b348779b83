"""Where a camera was, and how fast it went. `reading.py` is the way in, and each format has a module."""
