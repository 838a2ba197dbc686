"""General MIDI's programs, counted from 0, and the instruments that they stand for."""

DRUM_CHANNEL = 9

# The first program of each is the one that is written.
PROGRAMS: dict[str, tuple[int, ...]] = {
    "accordion": (21, 22, 23),
    "banjo": (105,),
    "bass-guitar": (33, 34, 35, 36, 37, 38, 39),
    "bassoon": (70,),
    "cello": (42,),
    "clarinet": (71,),
    "bass-clarinet": (71,),
    "double-bass": (43, 32),
    "drums": (47, 115, 116, 117, 118),
    "flute": (73, 72, 74, 75, 77, 79),
    "guitar": (24, 25, 26, 27, 28, 29, 30, 31),
    "harp": (46,),
    "harpsichord": (6, 7),
    "horn": (60,),
    "marimba": (12, 13),
    "oboe": (68, 69),
    "organ": (19, 16, 17, 18, 20),
    "piano": (0, 1, 2, 3, 4, 5),
    "saxophone": (65, 64, 66, 67),
    "trombone": (57,),
    "trumpet": (56, 59),
    "tuba": (58,),
    "vibraphone": (11, 8, 9),
    "viola": (41,),
    "violin": (40, 110),
    "voice": (52, 53, 54),
}


def instrument_of(program: int | None) -> str | None:
    """Return the instrument that a program plays; None for a section, a synthesiser or a noise."""
    return next((name for name, programs in PROGRAMS.items() if program in programs), None)
