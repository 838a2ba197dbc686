"""Names for result folders that every file system takes, and tells apart."""

import os
import re
import unicodedata

_MAX_NAME_BYTES = 240  # Leaves room for a number in a 255-byte file name.
_FORBIDDEN_ON_WINDOWS = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
# These name devices there, whatever follows a dot.
_DEVICES = re.compile(r"^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³])(?= *(\.|$))", re.I)


def folder_name(title: str, fallback: str) -> str:
    """Turn a title into a name that Windows takes too: ``Who? Me.`` gives ``Who_ Me``."""
    name = _FORBIDDEN_ON_WINDOWS.sub("_", title)[:_MAX_NAME_BYTES]
    while len(os.fsencode(name)) > _MAX_NAME_BYTES:
        name = name[:-1]
    return _DEVICES.sub(r"\1_", name.rstrip(". ")) or fallback


def fold(name: str) -> str:
    """Names that differ only in case or composition are one name to many file systems."""
    return unicodedata.normalize("NFC", name).casefold()
