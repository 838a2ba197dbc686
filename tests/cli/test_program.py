import os
import subprocess
import sys

import pytest
import typer

from chisep import __version__
from chisep.cli.app import app


def command_lines(command, path=""):
    yield path
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(subcommand, f"{path} {name}")


@pytest.mark.parametrize("command", list(command_lines(typer.main.get_command(app))))
def test_every_help_has_an_example(chisep, command):
    run = chisep(f"{command} --help")
    assert run.status == 0
    assert f"chisep{command} " in run.out.partition("Example")[2]


def test_version(chisep):
    assert chisep("--version") == (0, f"chisep {__version__}\n", "")


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "chisep", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in imported
    assert not imported & {"numpy", "rich", "soundfile"}


def test_the_shell_can_complete_a_command_line():
    request = {"_CHISEP_COMPLETE": "complete_bash", "COMP_WORDS": "chisep separate --two"}
    environment = os.environ | request | {"COMP_CWORD": "2"}
    run = subprocess.run([sys.executable, "-m", "chisep"], env=environment, capture_output=True)
    assert run.stdout.split() == [b"--two-stems"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [("seperate", "seperate"), ("separate", "MIX"), ("separate a.wav --bitz 16", "--bitz")],
)
def test_a_wrong_call_gets_one_line(chisep, words, cause):
    chisep(words).check_failure(2, cause)


def test_a_fault_of_ours_is_one_line_unless_the_traceback_is_asked_for(chisep, mix, monkeypatch):
    monkeypatch.setattr("chisep.jobs.job.analyse", lambda *_, **__: 1 / 0)
    chisep("separate mix.wav").check_failure(1, "ZeroDivisionError")
    monkeypatch.setenv("CHISEP_DEBUG", "1")
    assert "1 / 0" in chisep("separate mix.wav").err
