"""Numba loops over arrays: no I/O and no state."""
