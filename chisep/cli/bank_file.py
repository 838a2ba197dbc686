"""What the training commands may do to a file that has the bank's name, but is no bank."""

from pathlib import Path

from chisep.atomic import explain_write_errors
from chisep.cli import terminal
from chisep.errors import UsageError
from chisep.ownership import set_aside

_ZIP_SIGNATURE = b"PK"
# Every bank starts with this member. Its name follows the 30 bytes of a zip entry's header.
_FIRST_MEMBER, _NAME_OFFSET = b"format_version.npy", 30


def check_is_remnant(path: Path, wanted: str) -> None:
    """Refuse any file but an archive that was cut short, for which training again is the remedy.

    A whole archive may be a newer chisep's bank, or the user's own arrays.
    """
    from zipfile import is_zipfile

    if not (
        path.is_file()
        and path.suffix.lower() == ".npz"
        and _ZIP_SIGNATURE.startswith(_read_start(path)[: len(_ZIP_SIGNATURE)])
        and not is_zipfile(path)
    ):
        raise UsageError(
            f"{path} exists and is not {wanted} that this chisep reads. "
            "Remove it, or give -o another name."
        )


def keep_if_foreign(path: Path) -> None:
    """Move a remnant out of the way, unless it is empty or shows that it was a bank."""
    start = _read_start(path) if path.exists() else b""
    if start and start[_NAME_OFFSET:] != _FIRST_MEMBER:
        with explain_write_errors(path):
            kept = set_aside(path, "damaged")
        terminal.warn(f"{path} was a damaged archive, perhaps not a bank. It is kept as {kept}.")


def _read_start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_NAME_OFFSET + len(_FIRST_MEMBER))
