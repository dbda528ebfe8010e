"""The route for whole fields: a value in every cell, so no matrix in the unknowns can be dense."""
