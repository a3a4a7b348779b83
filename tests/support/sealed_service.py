"""The service with everything that could open an address stubbed, for tests that send it random input.

Use it as `Service(..., wrapper=SEALED)`. Endless replies end after their first picture.
"""

import asyncio
import contextlib
import functools
import os
import socket
import sys

SEALED = (sys.executable, __file__)
BREACH = "the sealed service tried to reach out"
_OUTWARD = {"socket.connect", "socket.sendto", "socket.sendmsg", "socket.gethostbyname"}


@functools.cache
def seal():
    from aioice import ice

    from stream_enhance.outputs.push import Push
    from stream_enhance.server.routes import cameras as camera_routes
    from stream_enhance.server.routes import pictures as picture_routes
    from stream_enhance.sources import opening
    from stream_enhance.sources.demo.source import DemoSource

    async def never(*_):
        await asyncio.Event().wait()

    def no_look_up(*_, **__):
        raise socket.gaierror("names are not looked up here")

    async def first_parts(parts):
        async with contextlib.aclosing(parts):
            for _ in range(2):
                yield await anext(parts)

    def is_to_fork_server(event, arguments):
        """Over a pair of sockets, whose ends have no name."""
        own, address = arguments if event == "socket.sendmsg" else (None, None)
        return own is not None and own.family == socket.AF_UNIX and not (address or own.getpeername())

    def trip(event, arguments):
        if event in _OUTWARD and not is_to_fork_server(event, arguments):
            print(BREACH, event, flush=True)
            raise PermissionError(BREACH)

    endless = picture_routes.LiveResponse
    # Setting an attribute that was renamed would silently stub nothing.
    for owner, name, stub in [
        (opening, "NetworkSource", lambda *_: DemoSource("fog")),
        (opening, "CameraSource", lambda *_: DemoSource("fog")),
        (camera_routes, "discover", list),
        (Push, "_attempt", never),
        (ice.Connection, "add_remote_candidate", lambda *_: asyncio.sleep(0)),
        (socket, "getaddrinfo", no_look_up),
        (picture_routes, "LiveResponse", lambda parts, *rest: endless(first_parts(parts), *rest)),
    ]:
        assert hasattr(owner, name), name
        setattr(owner, name, stub)
    sys.addaudithook(trip)


if __name__ == "__mp_main__":  # a fork server that is a new interpreter
    seal()

if __name__ == "__main__":
    from stream_enhance.cli.main import main
    from stream_enhance.server.running import Server

    os.register_at_fork(after_in_child=seal)  # the fork server, and so its workers
    run = Server.run
    Server.run = lambda *arguments: (seal(), run(*arguments))
    del sys.path[0], sys.argv[1:4]  # this folder; the python -m stream_enhance that it stands in for
    main()
