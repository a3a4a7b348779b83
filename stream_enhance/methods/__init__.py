"""The enhancement methods, their guard and their temporal state."""
