"""From what users call an instrument to its name in a bank."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from chisep.audio.instruments.ensembles import ENSEMBLES, Ensemble
from chisep.bank import check_name
from chisep.errors import UsageError

RESIDUAL = "residual"
MAX_PLAYERS = 32  # Far more than can be told apart; each one costs memory.

_ALIASES = {
    "accordion": ("accordeon", "akkordeon"),
    "bass-clarinet": ("bassklarinette", "bcl"),
    "bass-guitar": ("bass", "electric bass", "e-bass"),
    "bassoon": ("fagott", "fagotto", "bsn"),
    "cello": ("violoncello", "vc", "vlc"),
    "clarinet": ("clarinette", "klarinette", "cl"),
    "double-bass": ("contrabass", "upright bass", "string bass", "acoustic bass", "db"),
    "drums": ("drum", "drum kit", "drum set", "percussion"),
    "flute": ("flauto", "fl"),
    "guitar": ("acoustic guitar", "electric guitar", "classical guitar", "gtr"),
    "harp": ("harfe", "arpa"),
    "harpsichord": ("cembalo", "clavecin"),
    "horn": ("french horn", "hn"),
    "oboe": ("hautbois", "ob"),
    "piano": ("pianoforte", "grand piano", "keys", "pno"),
    "saxophone": (
        "sax",
        *(
            f"{size} {name}"
            for size in ("soprano", "alto", "tenor", "baritone")
            for name in ("sax", "saxophone")
        ),
    ),
    "trombone": ("tbn",),
    "trumpet": ("tpt",),
    "tuba": ("euphonium",),
    "vibraphone": ("vibes",),
    "viola": ("vla",),
    "violin": ("fiddle", "vln", "vn"),
    "voice": (
        "vocals",
        "vocal",
        "vox",
        "singer",
        "singing",
        "soprano",
        "alto",
        "tenor",
        "baritone",
    ),
}


def spelling(name: str) -> str:
    """Reduce a name to what matters in it: ``French_Horn`` and ``french horn`` are one name."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


_MEANINGS = {
    spelling(alias): spelling(name) for name, aliases in _ALIASES.items() for alias in aliases
}
_ENSEMBLES = {spelling(name): each.players for each in ENSEMBLES for name in each.names}


def resolve_name(name: str, known: Sequence[str]) -> str:
    """Return the name in ``known`` that ``name`` means, or raise with the nearest ones."""
    return resolve_part(name, known)[0]


def resolve_part(name: str, known: Sequence[str]) -> tuple[str, int | None]:
    """Like `resolve_name`, with the player's number: ``Violin 2`` gives ``("violin", 2)``."""
    if not isinstance(name, str):
        raise UsageError(f"An instrument is named by a string, not by {name!r}.")
    if found := _find(name, known):
        return found, None
    numbered = re.fullmatch(r"(.*\D)([1-9]\d?)", name.strip())
    if numbered and (found := _find(numbered[1], known)):
        return found, int(numbered[2])
    if nearest := _nearest(name, known):
        raise UsageError(
            f"Unknown instrument {name!r}. Did you mean {' or '.join(nearest)}? "
            "'chisep instruments' lists them all."
        )
    raise UsageError(
        f"Unknown instrument {name!r}. The bank has {', '.join(known)}; 'chisep train' adds others."
    )


def resolve_line_up(instruments: str | Sequence[str], known: Sequence[str]) -> tuple[str, ...]:
    """Resolve a list of names, or one string of them with commas between. Repeats are kept.

    An ensemble's usual name stands for its players, unless the bank has a sound of that name.
    """
    if isinstance(instruments, str):
        instruments = [name.strip() for name in instruments.split(",") if name.strip()]
    if not isinstance(instruments, Iterable) or isinstance(instruments, Mapping):
        raise UsageError(f"A line-up is a list of names, not {instruments!r}.")
    line_up = tuple(player for name in instruments for player in _players(name, known))
    if not 1 <= len(line_up) <= MAX_PLAYERS:
        raise UsageError(
            f"Name from 1 to {MAX_PLAYERS} instruments, as in violin,cello, "
            "or leave the line-up out to have it detected."
        )
    return line_up


def is_usual_instrument(name: str) -> bool:
    """Whether ``name`` is a usual one for a member of an ensemble, a singer or a drum kit."""
    return _meaning(name) in {spelling(player) for each in ENSEMBLES for player in each.players}


def is_singer(name: str) -> bool:
    """Whether ``name`` is a usual one for a singing voice."""
    return _meaning(name) == "voice"


def playable_ensembles(known: Sequence[str]) -> list[Ensemble]:
    """Return the ensembles that have a name, and all of whose players are in ``known``."""
    named = (each for each in ENSEMBLES if each.names)
    return [each for each in named if all(_find(player, known) for player in each.players)]


def check_instrument_names(names: Sequence[str]) -> None:
    """Refuse names that could not each have a stem of their own, or be asked for."""
    seen: dict[str, str] = {}
    for name in names:
        check_name(name)
        if "," in name:
            raise UsageError(f"The name {name!r} has a comma, which separates names. Leave it out.")
        if spelling(name) == RESIDUAL:
            raise UsageError(f"{name!r} is the stem of what no instrument explains. Rename it.")
        if (other := seen.setdefault(spelling(name), name)) != name:
            raise UsageError(f"{other!r} and {name!r} count as the same name. Rename one.")


def _players(name: str, known: Sequence[str]) -> Sequence[str]:
    if not isinstance(name, str) or _find(name, known):
        return [resolve_name(name, known)]
    if players := _ENSEMBLES.get(spelling(name)):
        if missing := [player for player in players if not _find(player, known)]:
            raise UsageError(
                f"{name!r} needs {', '.join(dict.fromkeys(missing))}, which the bank lacks. "
                "Add --bank builtin, or name the players one by one."
            )
        return [resolve_name(player, known) for player in players]
    usual = [each for ensemble in ENSEMBLES for each in ensemble.names]
    typed = name.casefold().strip()
    close = [each for each in usual if each.endswith(f" {typed}")][:3]
    if close := close or difflib.get_close_matches(typed, usual, cutoff=0.75):
        raise UsageError(
            f"Unknown ensemble {name!r}. Did you mean {' or '.join(map(repr, close))}? "
            "'chisep instruments' lists them all."
        )
    return [resolve_name(name, known)]


def _meaning(name: str) -> str:
    return _MEANINGS.get(spelling(name), spelling(name))


def _find(name: str, known: Sequence[str]) -> str | None:
    # A bank's own "sax" comes before the alias, and "alto sax" then means "saxophone" if it can.
    for wanted, reduce in (
        (spelling(name), spelling),
        (_meaning(name), spelling),
        (_meaning(name), _meaning),
    ):
        for candidate in known:
            if reduce(candidate) == wanted:
                return candidate
    return None


def _nearest(name: str, known: Sequence[str]) -> list[str]:
    typed = spelling(name)
    options = {alias: found for alias in _MEANINGS if (found := _find(alias, known))}
    options = {alias: found for alias, found in options.items() if len(alias) > 3}
    options |= {spelling(candidate): candidate for candidate in known}
    close = difflib.get_close_matches(typed, options, n=6, cutoff=0.65)
    close += [option for option in options if typed and (option in typed or typed in option)]
    return list(dict.fromkeys(options[option] for option in close))[:3]
