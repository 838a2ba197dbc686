"""The usual ensembles of the chamber, choral, jazz and pop repertoire."""

from typing import NamedTuple


class Ensemble(NamedTuple):
    """Its players in score order, how often it is recorded beside others of its size, its names."""

    players: tuple[str, ...]
    weight: float
    names: tuple[str, ...]


def _usual(players: str, weight: float, *names: str) -> Ensemble:
    return Ensemble(tuple(players.split()), weight, names)


_SONATAS: dict[str, float] = {
    "violin": 10,
    "cello": 7,
    "flute": 4,
    "clarinet": 4,
    "viola": 2,
    "saxophone": 3,
}
_SONATAS |= dict.fromkeys(("oboe", "bassoon", "horn", "trumpet", "trombone"), 1.5)

ENSEMBLES = (
    # Strings
    _usual("violin violin", 3),
    _usual("violin viola", 1.5),
    _usual("violin cello", 2),
    _usual("cello cello", 1),
    _usual("violin viola cello", 6, "string trio"),
    _usual("violin violin cello", 2),
    _usual("violin violin viola", 1),
    _usual("violin violin viola cello", 40, "string quartet"),
    _usual("cello cello cello cello", 0.7, "cello quartet"),
    _usual("violin violin viola viola cello", 6, "string quintet", "viola quintet"),
    _usual("violin violin viola cello cello", 4, "cello quintet"),
    _usual("violin violin viola cello double-bass", 6, "bass quintet"),
    _usual("violin violin viola viola cello cello", 6, "string sextet"),
    # With a keyboard or plucked strings
    *(_usual(f"{soloist} piano", weight) for soloist, weight in _SONATAS.items()),
    _usual("violin harpsichord", 1),
    _usual("flute guitar", 1.5),
    _usual("flute harp", 1),
    _usual("violin cello piano", 20, "piano trio"),
    _usual("clarinet cello piano", 2.5, "clarinet trio"),
    _usual("clarinet violin piano", 1.5),
    _usual("clarinet viola piano", 1.5),
    _usual("flute cello piano", 1.5, "flute trio"),
    _usual("horn violin piano", 1.5, "horn trio"),
    _usual("oboe bassoon piano", 1),
    _usual("flute viola harp", 1, "harp trio"),
    _usual("violin viola cello piano", 7, "piano quartet"),
    _usual("violin violin cello harpsichord", 2, "trio sonata"),
    _usual("violin violin viola cello piano", 7, "piano quintet"),
    _usual("violin viola cello double-bass piano", 1.5),
    _usual("oboe clarinet horn bassoon piano", 1),
    _usual("flute oboe clarinet horn bassoon piano", 2, "wind sextet"),
    # Winds and brass
    _usual("flute flute", 1),
    _usual("clarinet clarinet", 1),
    _usual("trumpet trumpet", 0.7),
    _usual("oboe clarinet bassoon", 3, "reed trio", "trio d'anches"),
    _usual("flute clarinet bassoon", 1.5, "wind trio", "woodwind trio"),
    _usual("trumpet horn trombone", 2, "brass trio"),
    _usual("flute oboe clarinet bassoon", 3, "wind quartet", "woodwind quartet"),
    _usual("flute violin viola cello", 2, "flute quartet"),
    _usual("oboe violin viola cello", 1.5, "oboe quartet"),
    _usual("saxophone saxophone saxophone saxophone", 2, "saxophone quartet", "sax quartet"),
    _usual("clarinet clarinet clarinet bass-clarinet", 1.5, "clarinet quartet"),
    _usual("trumpet trumpet horn trombone", 2, "brass quartet"),
    _usual("trumpet trumpet trombone trombone", 1.5),
    _usual("horn horn horn horn", 1, "horn quartet"),
    _usual("trombone trombone trombone trombone", 1.5, "trombone quartet"),
    _usual("tuba tuba tuba tuba", 0.7, "tuba quartet"),
    _usual("flute oboe clarinet horn bassoon", 10, "wind quintet", "woodwind quintet"),
    _usual("trumpet trumpet horn trombone tuba", 10, "brass quintet"),
    _usual("clarinet violin violin viola cello", 4, "clarinet quintet"),
    _usual("oboe clarinet saxophone bass-clarinet bassoon", 1, "reed quintet"),
    # Voices
    _usual("voice piano", 20, "art song", "lied"),
    _usual("voice guitar", 12),
    _usual("voice voice", 2, "vocal duet"),
    _usual("voice voice piano", 3),
    _usual("voice voice voice", 3, "vocal trio", "sab", "ssa"),
    _usual("voice voice voice voice", 15, "satb", "vocal quartet", "barbershop quartet", "ttbb"),
    _usual("voice voice voice voice piano", 3),
    _usual("voice voice voice voice voice", 5, "vocal quintet", "ssatb"),
    _usual("voice voice voice voice voice voice", 4, "vocal sextet"),
    # Jazz, folk and pop
    _usual("piano double-bass", 1.5),
    _usual("piano double-bass drums", 15, "jazz trio"),
    _usual("guitar double-bass drums", 3),
    _usual("saxophone double-bass drums", 2),
    _usual("voice piano double-bass drums", 4),
    _usual("saxophone piano double-bass drums", 8, "jazz quartet"),
    _usual("trumpet piano double-bass drums", 3),
    _usual("vibraphone piano double-bass drums", 1),
    _usual("trumpet saxophone piano double-bass drums", 7, "jazz quintet"),
    _usual("trumpet saxophone trombone piano double-bass drums", 4, "jazz sextet"),
    _usual("violin banjo guitar double-bass", 1, "bluegrass band"),
    _usual("guitar bass-guitar drums", 8, "power trio"),
    _usual("voice guitar bass-guitar drums", 25, "rock band"),
    _usual("voice piano bass-guitar drums", 5),
    _usual("voice guitar piano bass-guitar drums", 8, "pop band"),
)
