"""Mixed GMsFEM: coarse cells, snapshots, local spectral problems and the projected system."""
