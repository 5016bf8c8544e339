"""The simulated files that ship with the package."""

from pathlib import Path

SAMPLES = {
    "paper_30db": "The paper's case, 30 dB",
    "paper_10db": "The paper's case, 10 dB",
    "dirty": "A dirty stack",
    "sharp": "A one-pixel core",
    "colours": "Stars of many colours",
    "dithered": "Dithers on uneven pixels",
    "frame": "A whole frame",
}


def sample_path(key: str) -> Path:
    """The file of a sample: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    folder = package / "sample_data"
    return (folder if folder.is_dir() else package.parent / "sample_data") / f"{key}.fits"
