"""Print, as JSON, all that a program may rely on in the installed chisep.

After a release, pin its surface for tests/test_released_surface.py, with that release's Python:

    python recipes/describe_surface.py > tests/released_surface.json
"""

import inspect
import io
import json
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from enum import Enum
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import soundfile
import typer
from PIL import Image

import chisep
import chisep.image
import chisep.sparse
from chisep.cli import main
from chisep.cli.app import app
from chisep.evaluation import digits, synthetic

STEMS = Path(__file__).parents[1] / "samples" / "stems"
# Between them they print every kind of entry: a result, a skipped file and a failed one.
CALLS = (
    "separate mix.wav missing.wav --instruments flute,cello",
    "separate mix.wav --instruments flute,cello --skip-existing",
    "detect mix.wav missing.wav",
    "instruments",
    "image separate textures/sand/sand.png --bank textures.npz",
    "evaluate audio --data pieces",
    "evaluate synthetic --seeds 1",
    "evaluate digits --seeds 1",
    "evaluate textures --seeds 1 --count 2 --data swatches",
)

Facts = dict[str, list[str]]


def describe_signatures() -> Facts:
    """List the parameters of each public function, class and method, as they would be written."""
    signatures = {}
    for name, thing in _exports():
        if inspect.isfunction(thing):
            signatures[name] = _parameters(thing)
        elif inspect.isclass(thing):
            for member, method in _own_members(thing).items():
                if inspect.isroutine(method):
                    signatures[f"{name}.{member}"] = _parameters(method)
    return signatures


def describe_names() -> Facts:
    """List each module's ``__all__``, and each class's public bases and members."""
    names = {module.__name__: list(module.__all__) for module in _modules()}
    for name, kind in _exports():
        if inspect.isclass(kind):
            bases = [base.__name__ for base in kind.__mro__[1:-1] if _is_public_base(base)]
            members = {*_own_members(kind), *_fields(kind)}
            names[name] = [*(f"is a {base}" for base in bases), *sorted(members)]
    for label, instance in _instances().items():
        names[label] = sorted(key for key in vars(instance) if not key.startswith("_"))
    return names


def describe_commands(command: Any = None, name: str = "chisep") -> Facts:
    """List each command's arguments and flags, with their defaults and choices."""
    command = command or typer.main.get_command(app)
    facts = []
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            labels = [f"argument {arguments.index(parameter) + 1}"]
        else:
            labels = [*parameter.opts, *parameter.secondary_opts]
        facts += [f"{label} {trait}" for label in labels for trait in _traits(parameter)]
    commands = {name: facts}
    for word, subcommand in getattr(command, "commands", {}).items():
        commands |= describe_commands(subcommand, f"{name} {word}")
    return commands


def describe_documents() -> Facts:
    """Run the commands on tiny inputs, and list the keys of what they print and write."""
    documents = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        _first_case_only(synthetic),
        _first_case_only(digits),
        mock.patch.object(digits, "SIGNALS", 10),
    ):
        _write_inputs()
        for call in CALLS:
            with redirect_stdout(io.StringIO()) as output:
                main([*call.split(), "--json"])
            documents[f"chisep {call} --json"] = json.loads(output.getvalue())
        for path in ("separated/mix/result.json", "separated/sand/result.json"):
            documents[path] = json.loads(Path(path).read_bytes())
    return {name: sorted(set(_keys(document))) for name, document in documents.items()}


def _modules() -> tuple[Any, ...]:
    return chisep, chisep.sparse, chisep.image


def _exports() -> Iterator[tuple[str, Any]]:
    for module in _modules():
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def _own_members(kind: type) -> dict[str, Any]:
    """What chisep defines. The constructor counts unless only chisep can fill it in."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("chisep")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    names = {name for name in names if not name.endswith("_request")}  # scikit-learn adds those.
    if inspect.isfunction(kind.__init__) and kind.__name__ != "Separation":
        names.add("__init__")
    return {name: getattr(kind, name) for name in sorted(names)}


def _fields(kind: type) -> list[str]:
    return [name for name in getattr(kind, "__dataclass_fields__", ()) if not name.startswith("_")]


def _is_public_base(base: type) -> bool:
    return not base.__name__.startswith("_") and not base.__module__.startswith("sklearn.utils")


def _instances() -> dict[str, Any]:
    """Objects with attributes that no exported class declares."""
    signals, groups = np.random.default_rng(0).normal(size=(8, 4)), [0, 0, 1, 1]
    coder = chisep.sparse.SparseGroupCoder(np.eye(4), groups)
    learner = chisep.sparse.GroupDictionaryLearner(2, n_iter=1)
    with warnings.catch_warnings(action="ignore"):
        return {
            "a fitted SparseGroupCoder": coder.fit(signals),
            "a fitted GroupDictionaryLearner": learner.fit(signals, 2 * groups),
            "Detection.active_set": chisep.detect(STEMS / "flute.flac", duration=1).active_set,
        }


def _parameters(function: Any) -> list[str]:
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(w[0] == "*" for w in words):
            words.append("*")
        text = str(parameter.replace(annotation=parameter.empty))
        if inspect.isfunction(parameter.default):  # Its repr holds an address.
            text = f"{parameter.name}={parameter.default.__name__}"
        words.append(text + " /" * (parameter.kind is parameter.POSITIONAL_ONLY))
    return words


def _traits(parameter: Any) -> Iterator[str]:
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    yield "is a switch" if getattr(parameter, "is_flag", False) else "takes a value"
    if parameter.required:
        yield "is required"
    elif default is not None and default is not False:
        yield f"is by default {default}"
    if parameter.multiple or parameter.nargs == -1:
        yield "may be repeated"
    if isinstance(parameter.default, Enum):
        yield from (f"may be {choice.value}" for choice in type(parameter.default))


def _first_case_only(benchmark: Any) -> Any:
    return mock.patch.dict(benchmark._TABLE, [next(iter(benchmark._TABLE.items()))], clear=True)


def _write_inputs() -> None:
    for folder in ("pieces/duet", "textures/sand", "swatches"):
        Path(folder).mkdir(parents=True)
    mix = 0
    for name in ("flute", "cello"):
        stem, rate = soundfile.read(STEMS / f"{name}.flac", start=200_000, frames=66_150)
        soundfile.write(f"pieces/duet/{name}.wav", stem, rate)
        mix += stem
    soundfile.write("mix.wav", mix, rate)
    for seed, name in enumerate(("grit", "sand")):
        grains = np.random.default_rng(seed).integers(256, size=(96, 96), dtype=np.uint8)
        Image.fromarray(grains).save(f"swatches/{name}.png")
    shutil.copy("swatches/sand.png", "textures/sand")
    chisep.image.train("textures").save("textures.npz")


def _keys(value: Any, path: str = "") -> Iterator[str]:
    """Yield paths such as ``results[].parts[].name``."""
    if isinstance(value, dict):
        for key, inner in value.items():
            below = f"{path}.{'<file>' if path.endswith('files') else key}".lstrip(".")
            yield below
            yield from _keys(inner, below)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, f"{path}[]")


if __name__ == "__main__":
    surface = {
        "names": describe_names(),
        "signatures": describe_signatures(),
        "commands": describe_commands(),
        "documents": describe_documents(),
    }
    print(json.dumps(surface, indent=1))
