"""What must be read of H.264 and H.265 without decoding it."""
