"""The work on one stream's video, which runs inside a worker process."""
