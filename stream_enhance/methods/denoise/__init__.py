"""Removing what the scene does not hold: noise, the flicker of lamps, and streaks."""
