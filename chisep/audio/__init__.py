"""Recordings to stems. `pipeline` calls the stages in this order:

io, frames, sounds, hearing, tape, lineup, scores, tracking, stems.
"""
