import pytest

from tests.solver.io.scenes import cube, write


@pytest.fixture
def stars(tmp_path, monkeypatch):
    """The name of a cube in an otherwise empty working folder."""
    monkeypatch.chdir(tmp_path)
    return write(tmp_path / "stars.fits", primary=cube()).name
