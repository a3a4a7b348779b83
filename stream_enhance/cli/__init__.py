"""The commands of stream-enhance."""
