"""The jobs that users ask for, composed from the other packages."""
