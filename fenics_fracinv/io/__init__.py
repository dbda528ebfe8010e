"""Case files, users' data and result files."""
