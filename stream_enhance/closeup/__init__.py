"""Rebuild a small part of a frame larger, from the many frames that show it. Arrays in, arrays out.

`evidence.gather` follows the part (`tracking`), places each frame's view of it (`aligning`, `bending`),
judges the views (`weighing`) and finds what smeared them (`blur`). `developing.develop` then makes the one
picture that explains them all (`solving`), as often as the user tries another sharpness.
"""
