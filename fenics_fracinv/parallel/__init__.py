"""Sharing work over ranks or threads, and failing together."""

from .collectives import broadcast, combine_in_place, exchange, gather_all, total
from .cores import thread_count
from .failure import abort, all_failed, on_root, together
from .team import Team, adopt

__all__ = [
    "Team",
    "abort",
    "adopt",
    "all_failed",
    "broadcast",
    "combine_in_place",
    "exchange",
    "gather_all",
    "on_root",
    "thread_count",
    "together",
    "total",
]
