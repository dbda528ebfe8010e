"""Doubts and remarks about the model and the data, a file for each."""
