"""Prints the API's OpenAPI schema without starting the service. The page's types are generated from it."""

import json

from stream_enhance.server.access.tokens import Access
from stream_enhance.server.app import create_app
from stream_enhance.streams.collection import StreamSet

print(json.dumps(create_app(StreamSet(), Access()).openapi()))
