"""A page that shows a run as it happens. It is read-only, and served on loopback."""

from underlay.live.watching import watched

__all__ = ["watched"]
