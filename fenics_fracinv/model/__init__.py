"""What the user states: the equation, its coefficients and conditions, and the observations."""
