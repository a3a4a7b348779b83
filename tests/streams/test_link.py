"""The link between the front and a worker."""

import asyncio
import socket

import pytest

from stream_enhance.streams.workers import link
from tests.support.patched import NEVER
from tests.support.waiting import PATIENCE

pytestmark = pytest.mark.quick


def received(send, count):
    async def scenario():
        inbox = asyncio.Queue()
        ends = link.Link(print), link.Link(inbox.put_nowait)
        for end, sock in zip(ends, socket.socketpair(), strict=True):
            await asyncio.get_running_loop().create_connection(lambda end=end: end, sock=sock)
        send(ends[0])
        messages = [await asyncio.wait_for(inbox.get(), PATIENCE) for _ in range(count)]
        for end in ends:
            end.close()
        return messages

    return asyncio.run(scenario())


def test_a_message_that_waits_for_company_goes_without_any():
    assert received(lambda end: end.send_with_others("tile"), 1) == ["tile"]


def test_it_holds_up_no_other_and_keeps_its_place(monkeypatch):
    monkeypatch.setattr(link, "_LONGEST_GATHERING", NEVER)
    assert received(lambda end: (end.send_with_others("tile"), end.send("video")), 2) == ["tile", "video"]
