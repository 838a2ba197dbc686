"""Write ``samples/score.musicxml``, the score of the trio that ``make_samples.py`` renders.

python recipes/make_sample_score.py
"""

from make_samples import BEAT_SECONDS, SAMPLES, TRIO
from music21 import clef, instrument, key, metadata, meter, note, stream, tempo

INSTRUMENTS = {
    "flute": ("Flute", instrument.Flute),
    "clarinet": ("Clarinet in B♭", instrument.Clarinet),
    "cello": ("Violoncello", instrument.Violoncello),
}


def write_part(name: str) -> stream.Part:
    label, kind = INSTRUMENTS[name]
    player, part = kind(), stream.Part()
    player.partName, player.partId, player.instrumentId = label, name, f"{name}-1"
    part.append([player, key.KeySignature(-1), meter.TimeSignature("4/4")])
    part.append(clef.BassClef() if name == "cello" else clef.TrebleClef())
    for word in TRIO[name].line.split():
        pitch, beats = word.split(":")
        written = note.Rest() if pitch == "-" else note.Note(pitch.replace("b", "-"))
        written.quarterLength = float(beats)
        part.append(written)
    part.append(note.Rest(quarterLength=1))
    if player.transposition:
        part.transpose(player.transposition.reverse(), inPlace=True)
    return part


if __name__ == "__main__":
    score = stream.Score([write_part(name) for name in TRIO])
    score.metadata = metadata.Metadata(title="Trio in F", composer="chisep")
    score.parts[0].insert(0, tempo.MetronomeMark(number=round(60 / BEAT_SECONDS)))
    score.write("musicxml", SAMPLES / "score.musicxml")
