"""The general model: one complex system for each node of the inverse Laplace transform."""
