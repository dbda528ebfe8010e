"""Sizes past which input is refused, before anything of that size is allocated."""

from .errors import InputError

LIMITS = {
    "cells": 50_000_000,
    "time steps": 2_000_000,
    "stepped values (steps times cells)": 2_000_000_000,
    "terms": 32,
    "observations": 1_000_000,
    "samples": 10_000_000,
    "stored values (samples times unknowns)": 500_000_000,
    "modes": 2_000,
    "basis values (cells times modes)": 2_000_000_000,
    "cells of a whole field": 2_000_000,
    "values in a whole field's factors": 1_000_000_000,
    "snapshot values in a coarse cell": 200_000_000,
    "bytes in a file": 2_000_000_000,
    "bytes in a table": 200_000_000,
    "bytes in a case file": 5_000_000,
    "values in a field file": 200_000_000,
    "characters in an expression": 10_000,
    "levels in an expression": 100,
}


def check_limit(what: str, amount: float) -> None:
    if amount > LIMITS[what]:
        shown = f"{amount:,.0f}" if amount < 1e18 else "more than 1e18"
        raise InputError(f"too many {what}: {shown}, and the limit is {LIMITS[what]:,}. Use fewer.")
