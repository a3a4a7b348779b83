"""What `auto` does to each cell, and its network's one kind of layer."""
