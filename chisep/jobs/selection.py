"""Which stems are written: all of them, some (``--only``), or two sums (``--two-stems``)."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from chisep.audio.instruments.names import RESIDUAL, resolve_line_up, resolve_part, spelling
from chisep.audio.lineup.detection import Part
from chisep.errors import UsageError


@dataclass(frozen=True)
class Selection:
    """Names as in ``violin``, which means all violins, and ``violin-2``, which means one."""

    two_stems: tuple[str, ...] = ()
    only: tuple[str, ...] = ()

    @classmethod
    def parse(cls, two_stems: str | None, only: str | None, known: Sequence[str]) -> "Selection":
        """Resolve the two options, each a list with commas between, among a bank's names."""
        typed = _split(two_stems, "--two-stems")
        soloists = tuple(dict.fromkeys(each for name in typed for each in _resolve(name, known)))
        pair = cls(soloists).pair
        meanings = [*zip(pair, pair, strict=True), *zip(cls(typed).pair, pair, strict=True)]
        others = {spelling(name): [stem] for name, stem in meanings or [(RESIDUAL, RESIDUAL)]}
        chosen = [
            each
            for name in _split(only, "--only")
            for each in others.get(spelling(name)) or _resolve(name, known)
        ]
        if pair and not set(chosen) <= set(pair):
            raise UsageError(f"With --two-stems, --only chooses between {pair[0]} and {pair[1]}.")
        return cls(soloists, tuple(dict.fromkeys(chosen)))

    @property
    def pair(self) -> tuple[str, ...]:
        """The names of the two stems, if there are to be two."""
        name = "+".join(self.two_stems)
        return (name, f"no_{name}") if name else ()

    @property
    def players(self) -> tuple[str, ...]:
        """Those whom the line-up has to hold."""
        return self.two_stems or tuple(name for name in self.only if name != RESIDUAL)

    def check(self, line_up: Sequence[str], known: Sequence[str], remedy: str) -> None:
        """Refuse a line-up that lacks a player who was asked for."""
        for name in self.players:
            instrument, number = resolve_part(name, known)
            if line_up.count(instrument) < _players_needed(number):
                raise UsageError(
                    f"{'--two-stems' if self.two_stems else '--only'} {name} is not in the "
                    f"line-up {','.join(line_up)}. {remedy}"
                )

    def chosen(self, parts: Sequence[Part]) -> list[str]:
        """Return the stems that ``two_stems`` sums, or else those that ``only`` picks."""
        wanted = self.two_stems or self.only
        names = [part.name for part in parts if part.name in wanted or part.instrument in wanted]
        return names + [RESIDUAL] * (RESIDUAL in wanted)

    def missing(self, parts: Sequence[Part]) -> list[str]:
        """Return the players who were asked for and are not among ``parts``."""
        heard = {name for part in parts for name in (part.name, part.instrument)}
        return [name for name in self.players if name not in heard]

    def complete(self, parts: Sequence[Part], known: Sequence[str]) -> list[str]:
        """Bring missing players in: in place of parts they were the runner-up for, else beside."""
        needed: Counter[str] = Counter()
        for instrument, number in (resolve_part(name, known) for name in self.players):
            needed[instrument] = max(needed[instrument], _players_needed(number))
        line_up = [part.instrument for part in parts]
        doubtful = sorted(range(len(parts)), key=lambda index: parts[index].confidence)
        for instrument, players in needed.items():
            mistaken = [
                index
                for index in doubtful
                if parts[index].runner_up == instrument and line_up[index] not in needed
            ]
            while line_up.count(instrument) < players:
                if mistaken:
                    line_up[mistaken.pop(0)] = instrument
                else:
                    line_up.append(instrument)
        return line_up


def _split(names: str | None, option: str) -> tuple[str, ...]:
    found = tuple(name.strip() for name in (names or "").split(",") if name.strip())
    if names is not None and not found:
        raise UsageError(f"{option} needs a name, such as flute or flute,cello.")
    return found


def _resolve(name: str, known: Sequence[str]) -> Sequence[str]:
    """Return one player or instrument, or else the instruments of an ensemble."""
    with suppress(UsageError):
        instrument, number = resolve_part(name, known)
        return [f"{instrument}-{number}" if number else instrument]
    return resolve_line_up([name], known)


def _players_needed(number: int | None) -> int:
    """Parts are numbered only when there are several, so even ``violin-1`` takes two violins."""
    return max(number, 2) if number else 1
