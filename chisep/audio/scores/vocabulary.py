"""What scores call the instruments, in English, Italian, German, French and Spanish."""

import re
import unicodedata

# Patterns for whole words, tried in order: "cor anglais" must come before "cor".
_PATTERNS = {
    "drums": r"drums?(et|kit)?|perc(ussi\w+|usion)?|timp(ani)?|pauken?|timbales|schlagzeug"
    r"|batteri[ae]|snare|kick|cymbals?|hi ?hat|tambourine|triangle",
    "bass-clarinet": r"bass? ?[ck]larinet\w*|clarinet\w* (bass[eo]?|bajo)|(b|bs|bass) ?[ck]l",
    "saxophone": r"\w*sax\w*|sx",
    "clarinet": r"[ck]larinet\w*|[ck]l(ar)?|clt|basset+ ?horn|cor(no)? d[ie] basset(to)?",
    "oboe": r"obo[ei][ns]?|ob|hautbois|htb|hb|(english|englisch|eng|e) ?(horn|hn)|cor anglais"
    r"|corno ingl(ese?)?",
    "bassoon": r"(contra|kontra|contro|contre)?(bassoons?|bassons?|fagot\w*)|c?bsn|bssn|bn|fa?g",
    "flute": r"\w*flutes?|flaut\w+|\w*flo[e]?ten?|flt?|picc(olo)?|ottavino|recorders?|traverso",
    "trombone": r"trombon\w*|\w*posaunen?|tbn|trb|tbne|pos",
    "trumpet": r"trumpets?|tromb[ae]|trompet\w*|tpt|trp?|cornets?|cornett[oi]|kornett"
    r"|flugel ?horn|clarin[oi]",
    "tuba": r"\w*tubas?|tba|euph(onium)?|sousaphone|bari?tone? horn",
    "horn": r"(wald)?horns?|horner|corn[oi]|cors?|hn|hrn|trompas?",
    "bass-guitar": r"bass ?g(uitar|itarre|tr)|(electric|elec|el|e|fretless|synth) ?bass"
    r"|bass electric|bass[eo] el\w+|bajo electrico",
    "double-bass": r"(double|dbl|string|upright|acoustic|d) ?bass(es)?|[ck]ontr\w ?bass\w*"
    r"|contrabajos?|violone|[ck]b",
    "cello": r"(violon)?ch?ell?(os?|i|es?)|vcl?|vlc|gamb[ae]",
    "viola": r"violas?|viole|bratschen?|vla|vle|va|br",
    "violin": r"violin\w*|violons?|geigen?|fiddles?|vlns?|vl|vn|vni|vno|vio?l",
    "harpsichord": r"harpsichord|(clavi)?cembalo|clavecin|cemb|hpsd|hch",
    "piano": r"pianos?|pianoforte|fortepiano|[ck]lavier|pno|pf(te)?|klav|keys",
    "organ": r"organo?|orgel|orgue|org|harmonium",
    "harp": r"harps?|h?arpa|harfe|harpe|hp|hrp",
    "guitar": r"guitar\w*|gitarren?|chitarra|gtr|g?uit|git|lute|ukulele|mandolin\w?",
    "banjo": r"banjo",
    "accordion": r"accordi?[eo]+n|akkordeon|acordeon|fisarmonica|bandoneon",
    "marimba": r"marimba\w*|xylo\w*",
    "vibraphone": r"vibra(ph|f)on[eo]?|vibes|vib|glockenspiel",
    "voice": r"voices?(?! \d)|vocals?|vox|voce|voix|voz|singstimme|gesang|singer|canto|cantus"
    r"|quinto|quintus|choir|chorus|choeur|chor|coro|sopran\w*|sop|mezzo|contralto|altus|bassus"
    r"|(contra|counter) ?tenor|superius|discantus",
}
# Words that name a register, and who may be meant; the likeliest first.
_REGISTERS = {
    r"altos?|alti?|^a( \d| i+)?$": ("voice", "viola", "saxophone"),
    r"tenor[eis]?|ten|^[st]( \d| i+)?$": ("voice", "saxophone"),
    r"bar[iy]ton[eo]?": ("voice", "tuba", "saxophone"),
    r"bass([eio]|es)?|bajo|^b( \d| i+)?$": ("double-bass", "voice", "bass-guitar", "cello", "tuba"),
    r"(basso )?continuo": ("cello", "harpsichord", "organ", "double-bass", "bassoon"),
}
HAND = re.compile(
    r"\b([rl] ?h|(right|left)( hand)?|(rechte|linke) hand|rechts|links|main (droite|gauche)"
    r"|m [dgs]|upper|lower|treble|bass|staff \d)\b"
)
DESK = re.compile(r"\b(\d+|i+|iv|prim[oa]|second[oa])\b")
# The nearest relative, for a bank that lacks the instrument itself.
RELATIVES = {
    "bass-clarinet": "clarinet",
    "harpsichord": "piano",
    "harp": "piano",
    "banjo": "guitar",
    "organ": "accordion",
}


def plain(label: str) -> str:
    """Reduce a label to lower-case words and numbers without accents: ``Flöte1`` is ``flote 1``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", bare))


def meanings(label: str) -> tuple[str, ...]:
    """Return the instruments that ``label`` may name, the likeliest first."""
    words = plain(label)
    for instrument, pattern in _PATTERNS.items():
        if re.search(rf"\b({pattern})\b", words):
            return (instrument,)
    for pattern, instruments in reversed(_REGISTERS.items()):
        if re.search(rf"\b({pattern})\b", words):
            return instruments
    return ("piano", "harpsichord", "organ", "harp") if HAND.fullmatch(words) else ()
