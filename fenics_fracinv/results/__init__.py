"""What a run returns, and how it is put together."""
