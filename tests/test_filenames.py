import pytest

from chisep.filenames import folder_name


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Suite in D min.", "Suite in D min"),
        ("Adagio . ", "Adagio"),
        ('Op. 1: "Why?"', "Op. 1_ _Why__"),
        ("a\\b\tc", "a_b_c"),
        ("AUX", "AUX_"),
        ("com1.take", "com1_.take"),
        ("nul .", "nul_"),
        ("Concerto", "Concerto"),
        ("..", "track"),
        ("a" + "é" * 200, "a" + "é" * 119),
        ("a" * 239 + " b", "a" * 239),
    ],
)
def test_a_folders_name_is_valid_on_windows(title, name):
    assert folder_name(title, "track") == name
