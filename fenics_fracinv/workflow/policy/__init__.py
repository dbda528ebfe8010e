"""Which model the sampler drives, and what is done about a coarse model's error."""

from .choice import sample_posterior

__all__ = ["sample_posterior"]
