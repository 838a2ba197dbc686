"""Takes in, a bank out."""
