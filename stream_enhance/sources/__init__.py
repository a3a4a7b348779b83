"""Cameras, network streams, files, browsers and the demo; each yields upright 8-bit frames."""
