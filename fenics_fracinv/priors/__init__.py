"""Maps from standard normal variables to parameters, and Karhunen-Loève bases."""
