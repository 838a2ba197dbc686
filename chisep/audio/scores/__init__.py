"""Scores in and notes out: read a score, align it, let it guide the tracker, and write MIDI."""
