import os
import shutil
from pathlib import Path

import pytest

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="session")
def data_folder():
    """The real recordings and images, which are not ours to ship."""
    folder = os.environ.get("CHISEP_DATA")
    if not folder:
        pytest.skip("CHISEP_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def samples_folder():
    return Path(__file__).parent.parent / "samples"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
