"""Noise models: the likelihood of the data, given predictions."""
