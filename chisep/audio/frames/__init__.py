"""Cut sound into STFT frames, and pass them on in blocks of bounded size."""
