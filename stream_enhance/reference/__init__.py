"""Each paper in plain float NumPy at full size, and the quality metrics."""
