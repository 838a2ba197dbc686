"""Which files `train` gives to which instrument, in the folders that people have."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile

import chisep

RATE = 8000
MEDLEYDB_METADATA = """\
artist: Band
mix_filename: Band_Air_MIX.wav
stems:
  S01:
    component: melody
    filename: Band_Air_STEM_01.wav
    instrument: male singer
    raw:
      R01:
        filename: Band_Air_RAW_01_01.wav
        instrument: male singer
  S02:
    component: ''
    filename: Band_Air_STEM_02.wav
    instrument: drum set
  S03:
    component: ''
    filename: Band_Air_STEM_03.wav
    instrument: Main System
"""
MEDLEYDB = {
    "Band_Air": "Band_Air_MIX",
    "Band_Air/Band_Air_RAW": "Band_Air_RAW_01_01",
    "Band_Air/Band_Air_STEMS": "Band_Air_STEM_01,Band_Air_STEM_02,Band_Air_STEM_03",
}


@pytest.fixture
def sort(tmp_path, monkeypatch):
    """Write ``{folder: "file,file"}``; return each instrument's files, and the warnings."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("chisep.jobs.takes.learn_bank", lambda takes, **_: takes)

    def run(folders, *, one_length=True, **options):
        for folder, names in folders.items():
            Path("data", folder).mkdir(parents=True, exist_ok=True)
            for index, name in enumerate(names.split(",")):
                sound = np.full(
                    RATE * (1 if one_length else 1 + index), 0.1 * ("Tacet" not in name)
                )
                soundfile.write(Path("data", folder, f"{name}.wav"), sound, RATE)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", chisep.ChisepWarning)
            takes = chisep.train("data", **options)
        files = {name: ",".join(take.path.stem for take in takes[name]) for name in takes}
        return files, " ".join(str(warning.message) for warning in caught)

    return run


SONGS = {
    "plain": (
        {"air": "violin-1,violin-2,cello", "gigue": "Violin,flute"},
        {"cello": "cello", "flute": "flute", "violin": "violin-1,violin-2,Violin"},
    ),
    "one song": ({".": "oboe,horn"}, {"horn": "horn", "oboe": "oboe"}),
    "collections": (
        {"bach/air": "oboe,horn", "pop/Piano Song/stems": "piano,horn"},
        {"horn": "horn,horn", "oboe": "oboe", "piano": "piano"},
    ),
    "musdb": (
        {"train/A - B": "mixture,linear_mixture,accompaniment,vocals,bass,drums,other"},
        {name: name for name in ("bass", "drums", "other", "vocals")},
    ),
    "voice and backing": (
        {"a": "vocals,accompaniment,mix"},
        {"accompaniment": "accompaniment", "vocals": "vocals"},
    ),
    "urmp": (
        {"01_Air_vn_va": "AuMix_01_Air_vn_va,AuSep_1_vn_01_Air,AuSep_2_va_01_Air,Vid_01_Air_vn_va"},
        {"viola": "AuSep_2_va_01_Air", "violin": "AuSep_1_vn_01_Air"},
    ),
    "bach10": (
        {"01-AchGott": "01-AchGott,01-AchGott-violin,01-AchGott-bassoon"},
        {"bassoon": "01-AchGott-bassoon", "violin": "01-AchGott-violin"},
    ),
    "a folder per stem": (
        {"air/vocals": "3fa9", "air/drums": "77c1,8d2e"},
        {"drums": "77c1,8d2e", "vocals": "3fa9"},
    ),
    "daw": (
        {
            "Monday": "01_LeadVox,02_Gtr L,03_Bass DI,04_Drum Mix,Stereo Out,Rough mix v2",
            "Tuesday": "Demo 3 - Vocals_bip,Demo 3 - Bass Clarinet_bip,Demo 3 - Master_bip",
        },
        {
            "bass": "03_Bass DI",
            "bass-clarinet": "Demo 3 - Bass Clarinet_bip",
            "drum": "04_Drum Mix",
            "guitar": "02_Gtr L",
            "voice": "01_LeadVox,Demo 3 - Vocals_bip",
        },
    ),
    "rare instruments with a mix": ({"茉莉花": "二胡,笛子,mix"}, {"二胡": "二胡", "笛子": "笛子"}),
    "rare instruments in numbered songs": (
        {"song1": "erhu,dizi", "song2": "erhu,dizi"},
        {"dizi": "dizi,dizi", "erhu": "erhu,erhu"},
    ),
    "songs beside takes": (
        {"air": "oboe,horn", "gigue": "oboe,horn", "oboe": "scale"},
        {"horn": "horn,horn", "oboe": "oboe,oboe,scale"},
    ),
}


@pytest.mark.parametrize(("folders", "expected"), SONGS.values(), ids=SONGS)
def test_songs_give_each_instrument_its_stems_and_none_the_mixture(sort, folders, expected):
    assert sort(folders) == (expected, "")


def test_medleydb_needs_its_metadata(sort):
    with pytest.raises(chisep.ChisepError, match="METADATA"):
        sort(MEDLEYDB)
    Path("data/Band_Air/Band_Air_METADATA.yaml").write_text(MEDLEYDB_METADATA)
    stems = {"drum-set": "Band_Air_STEM_02", "male-singer": "Band_Air_STEM_01"}
    assert sort(MEDLEYDB) == (stems, "")


@pytest.mark.parametrize("one_length", [True, False])
@pytest.mark.parametrize(
    "folders",
    [
        {"violin": "violin-1,violin-2", "cello": "cello-1,cello-2"},
        {"erhu": "erhu-2,erhu", "my-flute": "flute_01,flute_02"},
        {"erhu": "1,2", "dizi": "1,2"},
        {"erhu": "mix,take1,take2", "dizi": "mix,take1,take2"},
        {"erhu": "arpeggios,scale", "dizi": "arpeggios,scale"},
        {"erhu": "chorale-01,chorale-02", "dizi": "chorale-01,chorale-02"},
        {"strings": "viola,violin", "winds": "flute,oboe"},
        {"drums": "bass,kick,percussion"},
        {"train": "1,2", "rain": "1,2"},
        {"train": "1,2"},
    ],
    ids=str,
)
def test_a_folder_per_instrument_is_read_as_that(sort, folders, one_length):
    assert sort(folders, one_length=one_length) == (folders, "")


@pytest.mark.parametrize(
    "folders",
    [
        {"train/air": "erhu,dizi,mix", "valid/gigue": "erhu,pipa,mix", "test/jig": "erhu,mix"},
        {"Training/erhu": "erhu", "Training/dizi": "dizi", "Validation/pipa": "pipa"},
    ],
)
def test_only_the_training_split_is_learned(sort, folders):
    files, warned = sort(folders)
    assert files == {"dizi": "dizi", "erhu": "erhu"}
    assert "valid" in warned.lower()


def test_a_doubtful_layout_is_announced_and_can_be_stated(sort):
    folders = {"jasmine": "dizi,erhu", "river": "dizi,erhu"}
    files, warned = sort(folders)
    assert files == folders
    assert "--layout songs" in warned
    assert sort(folders, layout="instruments") == (folders, "")
    assert sort(folders, layout="songs") == ({"dizi": "dizi,dizi", "erhu": "erhu,erhu"}, "")


def test_stems_of_different_lengths_are_taken_for_songs_with_a_warning(sort):
    files, warned = sort({"air": "oboe,horn", "gigue": "oboe,horn"}, one_length=False)
    assert files == {"horn": "horn,horn", "oboe": "oboe,oboe"}
    assert "--layout instruments" in warned


def test_tracks_without_a_player_or_a_sound_are_left_out_with_a_warning(sort):
    files, warned = sort({"air": "oboe,horn,Click,Audio 7,residual,Tacet"})
    assert files == {"horn": "horn", "oboe": "oboe"}
    assert "3 recording(s) name no instrument" in warned
    assert "No stem of tacet has sound" in warned
