"""From parameters to predictions and their derivatives, on a fine or a coarse system alike."""
