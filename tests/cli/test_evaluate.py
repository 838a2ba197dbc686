"""The benchmarks, end to end, on a few of their cases."""

import pytest
from PIL import Image

from chisep.evaluation import digits, synthetic, textures, usps
from chisep.evaluation.methods import DEBIASED, METHODS


def keep_cases(monkeypatch, benchmark, *names):
    monkeypatch.setattr(benchmark, "_TABLE", {name: benchmark._TABLE[name] for name in names})


def debias_only_the_lasso(monkeypatch, benchmark):
    for method in METHODS[1:]:
        monkeypatch.delitem(benchmark._STARTS, DEBIASED[method], raising=False)


def rows_of(run, benchmark):
    assert run.json["benchmark"] == benchmark
    return {(row["case"], row["method"]): row for row in run.json["rows"]}


def figures_in(folder):
    return {path.name for path in folder.iterdir() if Image.open(path).entropy() > 1}


def test_debiasing_matches_the_papers_error_and_the_refit_halves_it(chisep, monkeypatch, tmp_path):
    keep_cases(monkeypatch, synthetic, "sigma=0.1")
    rows = rows_of(chisep("evaluate synthetic --seeds 2 --json --figures ."), "synthetic")
    assert list(rows) == [("sigma=0.1", method) for method in (*METHODS, *DEBIASED.values())]
    lasso, group_lasso, hilasso, collaborative, refit, *_, debiased, _ = rows.values()
    assert debiased["error"] < debiased["paper"] < collaborative["error"]
    assert (debiased["exact_groups"], collaborative["exact_groups"]) == (1, 0)
    assert group_lasso["error"] > lasso["error"] > hilasso["error"] > collaborative["error"]
    assert group_lasso["error"] == pytest.approx(group_lasso["paper"], rel=0.15)
    assert refit["error"] <= collaborative["paper"] / 2
    assert refit["error_sd"] > 0
    assert refit["group_hamming"] == 0
    assert refit["hamming"] < group_lasso["hamming"]
    assert figures_in(tmp_path) == {"synthetic-active-sets.png"}


def test_digits_run_offline_without_the_papers_figures(chisep, monkeypatch, tmp_path):
    keep_cases(monkeypatch, digits, "3+5", "3+5 missing")
    debias_only_the_lasso(monkeypatch, digits)
    monkeypatch.setattr(digits, "SIGNALS", 40)
    run = chisep("evaluate digits --seeds 1 --json --figures .")
    rows = rows_of(run, "digits")
    assert "scikit-learn's 8x8 digits" in run.err
    assert all(row["paper"] is None for row in rows.values())
    assert rows["3+5", "c-hilasso-refit"]["error"] < rows["3+5", "lasso"]["error"]
    assert figures_in(tmp_path) == {"digits-active-sets.png", "digits-missing.png"}


def test_textures_print_a_table(chisep, monkeypatch, tmp_path):
    debias_only_the_lasso(monkeypatch, textures)
    header, *lines = chisep("evaluate textures --count 3 --seeds 1 --figures .").out.splitlines()
    assert header.split() == ["Case", "Method", "Error", "Group", "Hamming", "Exact"]
    assert lines[4].split()[2] == "c-hilasso-refit"
    assert lines[5].split()[2] == "lasso-debiased"
    assert lines[4].split()[-2:] == ["0.000", "100%"]
    assert figures_in(tmp_path) == {"textures-active-sets.png", "textures-separated.png"}


def test_download_hands_its_folder_to_the_benchmark(chisep, monkeypatch, tmp_path):
    monkeypatch.setattr(usps, "download_usps", lambda progress: tmp_path)
    chisep("evaluate digits --download").check_failure(1, f"{tmp_path} holds no USPS files")
    chisep("evaluate digits --download --data usps.npz").check_failure(2, "not both")
