"""The loops of the tone mapping. `reference/tone.py` is the place to start reading."""
