"""Time: L1 weights, Laplace inversion and history. Arrays in and out."""
