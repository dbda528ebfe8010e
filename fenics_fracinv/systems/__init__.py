"""Hybridised mixed systems, given cell by cell, and their factorisations."""
