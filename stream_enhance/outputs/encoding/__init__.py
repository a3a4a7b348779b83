"""Turning a picture into JPEG or H.264."""
