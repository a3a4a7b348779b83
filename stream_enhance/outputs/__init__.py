"""Encoders and their fan-out to viewers."""
