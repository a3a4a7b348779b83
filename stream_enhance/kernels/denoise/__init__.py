"""The loops of the denoiser. `reference/denoise.py` is the place to start reading."""
