"""Putting a failure or a warning in words for someone who sees neither folders nor options."""

import errno
import os
import re
from pathlib import Path

from chisep.errors import describe

DISK_FULL = "The disk is full. Delete some earlier recordings or free some space, and try again."

# The jobs word their advice for the command line.
_WITHOUT_OPTIONS = {
    r"^--instruments names": "The line-up names",
    r": --instruments .*": ", as the players of the line-up.",
    r" Choose another with --track\.": "",
    r"Leave out --score, .*": "Change the line-up, and untick the score.",
    r"this with --score\.": "drop the score with it.",
    r"in two banks; using the one in .*[\\/]sounds\.npz, .*": "taught by you, and replaces the "
    "instrument of that name. To have both, teach it under another name.",
}


def explain(error: BaseException, root: Path) -> str:
    """Return one plain line for any failure in the studio whose folder is ``root``."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT):
            return DISK_FULL
        cause = cause.__cause__
    return reword(describe(error), root)


def reword(message: str, root: Path) -> str:
    """Call the user's files by their names alone, and speak of no command-line option."""
    for option, plain in _WITHOUT_OPTIONS.items():
        message = re.sub(option, plain, message)
    inner = r"[\\/](scratch[\\/]\w+[\\/]\w+|recordings[\\/]\w+[\\/][\w-]+)[\\/]"
    return re.sub(re.escape(os.fspath(root)) + inner, "", message)
