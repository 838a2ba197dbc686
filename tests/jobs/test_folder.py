import json
from pathlib import Path

import pytest

from chisep import ChisepError, ChisepWarning
from chisep.jobs.folder import draft_result


def publish(folder, files, inputs=()):
    with draft_result(folder, inputs) as draft:
        for name, text in files.items():
            (draft.path / name).write_text(text)
        draft.write_document({"format_version": 1, "source": {}, "settings": {}})


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != "result.json"}


def test_a_rerun_removes_its_stale_stems_and_nobody_elses_files(tmp_path):
    publish(tmp_path, {"flute.wav": "old", "oboe.wav": "old", "horn.wav": "old"})
    (tmp_path / "mine.wav").write_text("mine")
    (tmp_path / "horn.wav").write_text("since edited")
    publish(tmp_path, {"flute.wav": "new"})
    assert contents(tmp_path) == {
        "flute.wav": "new",
        "mine.wav": "mine",
        "horn.wav": "since edited",
    }


@pytest.mark.parametrize(
    ("name", "text"), [("flute.wav", "mine"), ("result.json", '{"a": 1}'), ("result.json", "notes")]
)
def test_somebody_elses_file_is_never_replaced(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(ChisepError, match="in the way"):
        publish(tmp_path, {"flute.wav": "new"})
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_an_earlier_stem_that_is_now_an_input_is_neither_replaced_nor_removed(tmp_path):
    publish(tmp_path, {"flute.wav": "old"})
    with pytest.raises(ChisepError, match="is an input"):
        publish(tmp_path, {"flute.wav": "new"}, [tmp_path / "flute.wav"])
    publish(tmp_path, {"oboe.wav": "new"}, [tmp_path / "flute.wav"])
    assert contents(tmp_path) == {"flute.wav": "old", "oboe.wav": "new"}


def test_an_edited_result_cannot_have_files_elsewhere_removed(tmp_path):
    folder, outside = tmp_path / "song", tmp_path / "outside.wav"
    outside.write_text("mine")
    publish(folder, {})
    document = json.loads((folder / "result.json").read_text())
    document["files"] = {"../outside.wav": 4, str(outside): 4}
    (folder / "result.json").write_text(json.dumps(document))
    with pytest.warns(ChisepWarning, match="kept as result.edited.json"):
        publish(folder, {})
    assert outside.read_text() == "mine"


def test_a_file_that_cannot_be_moved_restores_the_earlier_result(tmp_path, monkeypatch):
    publish(tmp_path, {"flute.wav": "old", "horn.wav": "old"})
    before, rename = (tmp_path / "result.json").read_text(), Path.rename

    def refuse_oboe(source, target):
        if source.name == "oboe.wav":
            raise PermissionError(13, "In use")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", refuse_oboe)
    with pytest.raises(ChisepError, match="In use"):
        publish(tmp_path, {"flute.wav": "new", "oboe.wav": "new"})
    assert contents(tmp_path) == {"flute.wav": "old", "horn.wav": "old"}
    assert (tmp_path / "result.json").read_text() == before


def test_of_two_runs_in_one_folder_the_earlier_learns_why_it_failed(tmp_path):
    def overtaken_run():
        with draft_result(tmp_path / "mix") as earlier:
            with draft_result(tmp_path / "mix") as later:
                (later.path / "result.json").write_text("{}")
            (earlier.path / "flute.wav").touch()

    with pytest.raises(ChisepError, match="another chisep"):
        overtaken_run()
    assert [path.name for path in (tmp_path / "mix").iterdir()] == ["result.json"]
