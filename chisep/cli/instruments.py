"""``chisep instruments``: what a bank holds."""

from typing import TYPE_CHECKING, Any

from chisep.cli import options, terminal

if TYPE_CHECKING:
    from chisep.bank import Bank

EXAMPLES = terminal.example(
    "chisep instruments", "chisep instruments --bank builtin --bank mine.npz"
)
HEADERS = ("Instrument", "Model", "Range", "Notes at once", "Seconds", "Atoms")
NUMBERS = {4, 5}  # The columns that align right.

_NOTES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")


def instruments(bank: options.Banks = None, json: options.Json = False) -> None:
    """List a bank's instruments, which are easily confused, and the ensembles they make up."""
    from chisep.audio.instruments.coherence import easily_confused
    from chisep.audio.instruments.loading import load_bank
    from chisep.audio.instruments.names import playable_ensembles

    loaded = load_bank(bank)
    confused = easily_confused(loaded)
    entries = [
        describe_instrument(loaded, name) | {"easily_confused_with": confused[name]}
        for name in sorted(loaded.names)
    ]
    ensembles = playable_ensembles(loaded.names)
    if json:
        listed = [{"names": each.names, "players": each.players} for each in ensembles]
        terminal.print_json({"instruments": entries, "ensembles": listed})
        return
    rows = [
        [*instrument_cells(entry), ", ".join(entry["easily_confused_with"])] for entry in entries
    ]
    terminal.print_table([*HEADERS, "Easily confused with"], rows, right=NUMBERS)
    if ensembles:
        terminal.say()
        rows = [[", ".join(each.names), ", ".join(each.players)] for each in ensembles]
        terminal.print_table(["Ensemble", "Players"], rows)


def describe_instrument(bank: "Bank", name: str) -> dict[str, Any]:
    """Return what was learned of one instrument, as it stands in JSON."""
    from chisep.audio.training.learning import summarise

    summary = summarise(bank, name)
    return {
        "name": name,
        "model": summary.model,
        "pitch_range": summary.pitch_range and [round(pitch) for pitch in summary.pitch_range],
        "polyphonic": bool(summary.polyphonic),
        "seconds": round(float(summary.seconds), 1),
        "atoms": int(summary.atoms),
    }


def instrument_cells(entry: dict[str, Any]) -> list[str]:
    """Return one cell for each of `HEADERS`."""
    pitches = entry["pitch_range"]
    return [
        entry["name"],
        entry["model"],
        "-".join(map(_note_name, pitches))
        if pitches
        else "unpitched" * (entry["model"] == "notes"),
        ("several" if entry["polyphonic"] else "one") if pitches else "",
        f"{entry['seconds']:.0f}",
        str(entry["atoms"]),
    ]


def _note_name(pitch: int) -> str:
    octave, step = divmod(pitch, 12)
    return f"{_NOTES[step]}{octave - 1}"  # MIDI 60 is C4.
