"""Named dictionaries and their file format, for audio and images alike."""

import io
import json
import math
import os
import zipfile
import zlib
from dataclasses import dataclass
from functools import lru_cache
from tokenize import TokenError
from typing import Any, Literal

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from chisep.atomic import atomic_write
from chisep.errors import ChisepError, UsageError

# In format 2, an entry of an audio bank may hold spectra. Format 1 is read as it is.
FORMAT_VERSION = 2

# A bank may come from anyone. These limits are far above real use and bound what loading costs.
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_DICTIONARIES = 1000
MAX_ARRAYS = 32 * MAX_DICTIONARIES
MAX_NAME_BYTES = 200  # Leaves room for a prefix and an extension in a 255-byte file name.

Setting = str | int | float | bool | None
Dictionary = dict[str, NDArray[Any]]

# An array's magic string, its version and the two bytes of its header's length come first.
_HEADER_START = npy.MAGIC_LEN + 2
# What zipfile, zlib, json and NumPy's header parser raise on bytes that are not what they claim.
_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
)


@dataclass(frozen=True, eq=False, repr=False)
class Bank:
    """One dictionary per instrument or image class, and the settings they were learned with.

    Parameters
    ----------
    kind : {"audio", "image"}
        What the atoms describe.
    settings : dict of str to JSON scalar
        The analysis settings. Only banks whose settings agree can be merged.
    dictionaries : dict of str to dict of str to ndarray
        For each name, ``"atoms"`` of shape (features, atoms) and any other finite numeric
        arrays. Names become file names, so they cannot hold a path.
    """

    kind: Literal["audio", "image"]
    settings: dict[str, Setting]
    dictionaries: dict[str, Dictionary]

    def __post_init__(self) -> None:
        if self.kind not in ("audio", "image"):
            raise UsageError(f"A bank's kind is 'audio' or 'image', not {self.kind!r}.")
        if not isinstance(self.settings, dict) or not all(
            isinstance(value, Setting) for value in self.settings.values()
        ):
            raise UsageError("A bank's settings are a dict of strings, numbers and booleans.")
        if not 1 <= len(self.dictionaries) <= MAX_DICTIONARIES:
            raise UsageError(f"A bank holds from 1 to {MAX_DICTIONARIES} dictionaries.")
        for name, dictionary in self.dictionaries.items():
            check_name(name)
            _check_dictionary(name, dictionary)

    def __repr__(self) -> str:
        return f"<Bank of {self.kind}: {', '.join(self.names)}>"

    @property
    def names(self) -> tuple[str, ...]:
        """The instruments or classes, in the order they are stored."""
        return tuple(self.dictionaries)

    def merge(self, other: "Bank") -> "Bank":
        """Return a bank with the dictionaries of both; ``other`` wins on a shared name."""
        if other.kind != self.kind:
            raise ChisepError(f"An {other.kind} bank cannot be merged with an {self.kind} bank.")
        for key in sorted(self.settings | other.settings):
            ours, theirs = self.settings.get(key), other.settings.get(key)
            if ours != theirs:
                raise ChisepError(
                    f"The banks were trained with different settings ({key!r} is {ours!r} in one "
                    f"and {theirs!r} in the other). Train one of them again."
                )
        return Bank(self.kind, self.settings, self.dictionaries | other.dictionaries)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the bank as one ``.npz`` file, atomically. Equal banks give equal bytes."""
        arrays: Dictionary = {
            "format_version": np.array(FORMAT_VERSION, dtype="<i8"),
            "kind": np.array(self.kind),
            "settings": np.array(json.dumps(self.settings, sort_keys=True)),
            "names": np.array(self.names),
        }
        for index, dictionary in enumerate(self.dictionaries.values()):
            arrays |= {f"{index}/{key}": dictionary[key] for key in sorted(dictionary)}
        members = {f"{key}.npy": _pack(array) for key, array in arrays.items()}
        _check_size(path, len(members), sum(map(len, members.values())))
        with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name, content in members.items():
                member = zipfile.ZipInfo(name)  # Dated 1980, where np.savez would stamp today.
                member.create_system = 3  # Unix, on every platform.
                archive.writestr(member, content, zipfile.ZIP_DEFLATED)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Bank":
        """Read a bank written by `save`. Nothing in the file is trusted, and none of it is run.

        Raises
        ------
        ChisepError
            If the file is missing, damaged, too large or written by a newer chisep.
        """
        try:
            with zipfile.ZipFile(path) as archive:
                return _read_bank(archive, path)
        except OSError as error:
            raise ChisepError(
                f"Cannot read the bank {path}: {error.strerror or error}. Check the path."
            ) from error
        except UsageError as error:
            raise ChisepError(f"The bank {path} is not valid. {error}") from error
        except _SIGNS_OF_DAMAGE as error:
            raise ChisepError(
                f"{path} is damaged or is not a chisep bank. Copy it or train it again."
            ) from error


def check_name(name: str) -> None:
    """Refuse a name that could not safely be the name of a file."""
    if not (
        isinstance(name, str)
        and name.isprintable()
        and 0 < len(name.encode()) <= MAX_NAME_BYTES
        and name == name.strip()
        and not name.startswith(".")
        and not set(name) & set("/\\:")
    ):
        raise UsageError(
            f"The name {name!r:.80} cannot name a file. Use 1 to {MAX_NAME_BYTES} bytes of "
            "printable text with no slash, backslash, colon, leading dot or outer space."
        )


def _check_dictionary(name: str, dictionary: Dictionary) -> None:
    atoms = dictionary.get("atoms")
    if atoms is None or np.ndim(atoms) != 2 or np.size(atoms) == 0:
        raise UsageError(f"{name!r} needs 'atoms' of shape (features, atoms).")
    for key, array in dictionary.items():
        if np.asarray(array).dtype.kind not in "biuf" or not np.isfinite(array).all():
            raise UsageError(f"{key!r} of {name!r} must hold finite real numbers.")


def _check_size(path: str | os.PathLike[str], arrays: int, unpacked_bytes: int) -> None:
    if arrays > MAX_ARRAYS or unpacked_bytes > MAX_UNPACKED_BYTES:
        raise ChisepError(
            f"The bank {path} is too large: the limits are {MAX_UNPACKED_BYTES >> 20} MiB "
            f"unpacked and {MAX_ARRAYS} arrays. Split it into smaller banks."
        )


def _read_bank(archive: zipfile.ZipFile, path: str | os.PathLike[str]) -> Bank:
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    _check_size(path, len(members), sum(member.file_size for member in members.values()))

    def take(key: str) -> NDArray[Any]:
        return _unpack(archive, members.pop(key))

    version = take("format_version").item()
    if version > FORMAT_VERSION:
        raise ChisepError(
            f"The bank {path} has format version {version}, newer than the {FORMAT_VERSION} "
            "this chisep reads. Upgrade chisep."
        )
    kind, settings, names = take("kind").item(), take("settings").item(), take("names")
    if version < 1 or names.ndim != 1 or names.size > MAX_DICTIONARIES:
        raise ValueError("bad header")
    entries: dict[str, Dictionary] = {str(index): {} for index in range(names.size)}
    for key in list(members):
        index, array_name = key.split("/", 1)
        entries[index][array_name] = take(key)
    dictionaries = dict(zip(names.tolist(), entries.values(), strict=True))
    if len(dictionaries) < names.size:
        raise ValueError("repeated name")
    return Bank(kind, json.loads(settings), dictionaries)


def _pack(array: NDArray[Any]) -> bytes:
    buffer = io.BytesIO()
    npy.write_array(buffer, np.asarray(array, order="C"), version=(1, 0), allow_pickle=False)
    return buffer.getvalue()


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    """Read one array. Unlike ``np.load``, never allocate what a header merely claims."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("zipfile cannot bound the output of other methods")
    with archive.open(member) as file:
        content = file.read(member.file_size)
    start = _HEADER_START + int.from_bytes(content[_HEADER_START - 2 : _HEADER_START], "little")
    shape, by_columns, dtype = _read_header(content[:start])
    if dtype.kind not in "biufU" or math.prod(shape) * dtype.itemsize != len(content) - start:
        raise ValueError("the header does not describe the data")
    return (
        np.frombuffer(content[start:], dtype)
        .reshape(shape, order="F" if by_columns else "C")
        .copy()
    )


@lru_cache(maxsize=64)
def _read_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Cached, as most arrays of a bank have one of a few headers, and parsing is most of a load."""
    content = io.BytesIO(header)
    if npy.read_magic(content) != (1, 0):
        raise ValueError("unknown array format")
    return npy.read_array_header_1_0(content)
