"""Learned spectra, and C-HiLasso over them."""
