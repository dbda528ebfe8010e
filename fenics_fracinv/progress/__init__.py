"""Progress on standard error, and the time that each stage took."""

from .stages import Progress

__all__ = ["Progress"]
