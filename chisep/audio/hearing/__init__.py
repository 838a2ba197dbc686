"""From magnitude spectra to candidate notes, each with a pitch, a probability and a timbre.

Three small networks do this: for pitch, for a frame's timbre, and for whole notes.
"""
