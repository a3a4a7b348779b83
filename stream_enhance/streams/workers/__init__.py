"""The worker processes, and what passes between them and the front."""
