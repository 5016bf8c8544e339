import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from astropy.io import fits

import solver
from solver.base.quiet import quietly
from solver.io.read import read_fits
from tests.solver.io.scenes import cube, frame, sky, write


@pytest.mark.parametrize("fault", [TypeError, AttributeError, KeyError, ValueError, MemoryError])
def test_our_own_faults_are_not_blamed_on_the_file(fault, tmp_path, monkeypatch):
    def fail(*_):
        raise fault

    monkeypatch.setattr(read_fits, "maps_of", fail)
    with pytest.raises(fault) as raised:
        solver.load(write(tmp_path / "a.fits", primary=cube()))
    assert raised.type is fault


def test_a_parser_that_runs_out_of_memory_has_not_found_damage(tmp_path, monkeypatch):
    path = write(tmp_path / "a.fits", primary=cube())
    monkeypatch.setattr(fits.HDUList, "fromfile", eval("lambda *a, **k: bytearray(2**60)", vars(fits)))
    with pytest.raises(MemoryError):
        solver.load(path)


@pytest.mark.parametrize("data", [cube(), frame(grid=(2, 2))[0]], ids=["stamps", "frame"])
def test_loading_on_many_threads_leaves_the_warning_filters_as_they_were(data, tmp_path):
    path = write(tmp_path / "a.fits", primary=data, **sky().to_header())
    solver.load(path)
    before = list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        assert len(list(pool.map(solver.load, [path] * 48))) == 48
    assert warnings.filters == before


def test_only_the_reading_thread_is_silenced():
    def warn():
        with pytest.raises(UserWarning):
            warnings.warn("heard", stacklevel=1)
        raised.set()

    raised = threading.Event()
    with quietly() as remarks:
        warnings.warn("silenced", stacklevel=1)
        (thread := threading.Thread(target=warn)).start()
        thread.join()
    assert raised.is_set() and remarks == ["silenced"]
