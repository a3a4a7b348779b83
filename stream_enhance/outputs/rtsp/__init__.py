"""The RTSP server, whose sessions are one more kind of viewer."""
