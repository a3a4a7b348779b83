"""Makes dark and hazy video clear, live, on an ordinary CPU."""
