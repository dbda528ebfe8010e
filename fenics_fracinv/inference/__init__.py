"""Optimisers, samplers and diagnostics. Nothing here knows a PDE."""
