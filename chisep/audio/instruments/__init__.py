"""What an audio bank holds, what its entries are called, and the built-in bank."""
