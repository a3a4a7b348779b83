"""FastAPI routes, access control and the page."""
