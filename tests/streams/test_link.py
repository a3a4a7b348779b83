"""The link between the front and a worker."""

import asyncio
import socket

import pytest

from stream_enhance.streams.workers import link
from tests.support.waiting import PATIENCE

pytestmark = pytest.mark.quick


def received(messages):
    async def scenario():
        inbox = asyncio.Queue()
        ends = link.Link(print), link.Link(inbox.put_nowait)
        for end, sock in zip(ends, socket.socketpair(), strict=True):
            await asyncio.get_running_loop().create_connection(lambda end=end: end, sock=sock)
        for message in messages:
            ends[0].send(message)
            await asyncio.sleep(0)  # so that each travels in a pickle of its own
        arrived = [await asyncio.wait_for(inbox.get(), PATIENCE) for _ in messages]
        for end in ends:
            end.close()
        return arrived

    return asyncio.run(scenario())


def test_messages_larger_than_the_socket_holds_arrive_whole_and_in_order():
    messages = ["status", bytes(range(256)) * 20_000, "answer"]
    assert received(messages) == messages
