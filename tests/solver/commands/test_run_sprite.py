import os
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

import solver
from solver.commands import paper_command
from solver.commands.run_sprite import main
from tests.solver.io.scenes import centres, cube


@pytest.mark.parametrize(("transform", "dictionary"), [("2", "starlet"), ("24", "wavelet79")])
def test_the_two_calls_of_the_paper(transform, dictionary, stars):
    assert main(["-t", transform, "-s", "4", "-r", "2", "-F", "-N", stars, "out.fits", "new/folder"]) == 0
    written = fits.getdata("new/folder/out.fits")
    expected = solver.reconstruct(cube(), solver.Settings.paper(dictionary=dictionary, kappa=4, iterations=50)).psf
    assert written.shape == (42, 50) and np.unravel_index(written.argmax(), written.shape) == (21, 25)
    assert_allclose(written, expected[:-1, :-1] / expected[:-1, :-1].sum())


@pytest.fixture
def solves(monkeypatch):
    """The stamps and settings of each solve."""
    calls, real = [], solver.reconstruct
    monkeypatch.setattr(paper_command.solver, "reconstruct", lambda *given: calls.append(given) or real(*given))
    return calls


def test_flags_become_settings(stars, solves):
    assert main([*["-r3", "-i", "2", "-R", "0", "-n", "3", "-dp", "-e", "1", "-I", "5"], stars, "out", "."]) == 0
    ((stamps, settings),) = solves
    counts = {"upsampling": 3, "kappa": 3, "iterations": 2, "reweightings": 0, "scales": 2, "realisations": 5}
    assert settings == solver.Settings.paper(
        dictionary="wavelet79", sparsity=False, positivity=False, noise_levels="simulation", **counts
    )
    assert np.ptp(stamps.fluxes) == np.ptp(stamps.noise) == 0
    assert fits.getdata("out.fits").shape == (63, 75)


def test_given_shifts_and_weights_and_the_extra_files(stars, solves):
    shifts = (centres() - centres()[0])[:, ::-1]
    np.savetxt("s.txt", shifts, header="x y", encoding="utf-16")
    np.savetxt("v.txt", np.arange(1, 9))
    assert main(["-FNW", "-i", "2", "-S", "s.txt", "-V", "v.txt", "-w", "left.fits", stars, "a.fits", "out"]) == 0
    assert solves[0][0].weights.tolist() == [k**2 for k in range(1, 9)]
    assert_allclose(np.loadtxt("out/shift.txt"), 2 * shifts, atol=1e-8)
    assert_allclose(np.loadtxt("out/centroids.txt"), centres()[:, ::-1], atol=0.05)
    assert_allclose(np.loadtxt("out/flux.txt"), cube().sum(axis=(1, 2)), rtol=0.1)
    assert_allclose(np.loadtxt("out/sig_est.txt"), 5, rtol=0.3)
    assert np.loadtxt("out/mse.txt").shape == (4,)
    assert (fits.getdata("out/model.fits").shape, fits.getdata("out/left.fits").shape) == ((42, 50), cube().shape)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("-G 3", "flag -G"), ("-Fz", "flag -z"), ("--fast", "flag --fast"), ("-t 5", "-t"), ("-V v.txt", "2 lines for 8")],
)
def test_what_is_not_understood_is_named(flags, cause, stars, capsys):
    Path("v.txt").write_text("1\n2\n")
    assert main([*flags.split(), stars, "a.fits", "out"]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not os.path.exists("out")


def test_nothing_is_overwritten_unasked(stars):
    Path("a.fits").write_text("old")
    assert main(["-i", "2", stars, "a.fits", "."]) == 1 and Path("a.fits").read_text() == "old"
    assert main(["-i", "2", "--overwrite", stars, "a.fits", "."]) == 0 and fits.getdata("a.fits").shape == (42, 50)
