"""Share cameras out among pods, so that a change to one camera disturbs one group at most."""

import hashlib
from collections.abc import Mapping

from stream_enhance.cluster.costs import Cost, pod_cost
from stream_enhance.streams.limits import Limits


def group_cameras(costs: Mapping[str, Cost], cores: float) -> dict[int, list[str]]:
    """Numbered groups that each need at most `cores`, unless one camera alone needs more.

    A group that is too large splits by the next bit of its names' hashes. So nothing depends on the
    order of the config or on an earlier run, and a new camera at worst splits the group that it joins.
    """
    hashes = {name: int.from_bytes(hashlib.sha256(name.encode()).digest()) for name in costs}
    most = Limits().streams // 2  # the rest is for cameras added by hand
    groups: dict[int, list[str]] = {}

    def place(names: list[str], number: int, bit: int) -> None:
        if len(names) > 1 and (len(names) > most or pod_cost([costs[n] for n in names]).cores > cores):
            for half in (0, 1):
                place(
                    [name for name in names if hashes[name] >> bit & 1 == half], number | half << bit, bit + 1
                )
        elif names:
            groups[number] = names

    place(sorted(costs), 0, 0)
    return dict(sorted(groups.items()))
