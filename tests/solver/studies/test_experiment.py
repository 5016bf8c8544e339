import csv

import numpy as np
import pytest
from matplotlib.image import imread

import solver
from solver.measure.compare import aligned_truth, pixel_error
from solver.simulate import Observation, Telescope, simulate
from solver.studies.experiment import METHODS, Experiment, Findings, Trial, iterate_experiment, psf_errors
from solver.studies.experiment_figures import FIGURES
from sprite_gui.app.dispatcher import main

TINY = Experiment(grid=1, snrs=(10, 30), size=21)
TINY_FLAGS = ["--grid", "1", "--snr", "30", "10", "--size", "21"]


@pytest.fixture(scope="module")
def history():
    return list(iterate_experiment(TINY))


def test_progress_is_reported_within_solves_and_ends_at_one(history):
    progress = [findings.progress for findings in history]
    assert progress == sorted(progress) and progress[-1] == 1
    assert progress.count(0) > len(METHODS)


@pytest.mark.parametrize("method", ["Paper, 7/9", "Default, no reweighting"])
def test_a_trial_scores_an_ordinary_solve(history, method):
    stamps = simulate(Telescope(), Observation(size=21, snr=30))
    psf = solver.reconstruct(stamps, METHODS[method]).psf
    at_10, at_30 = history[-1].statistics(method, "pixel")[0]
    assert at_30 == pytest.approx(pixel_error(psf, aligned_truth(stamps.truth, psf, 2)), rel=1e-4)
    assert at_10 > at_30


def test_errors_of_a_stretched_gaussian_match_the_closed_form():
    y, x = np.mgrid[-30:31, -33:34] / 2
    errors = psf_errors(np.exp(-((x / 1.1) ** 2 + y**2) / 2), np.exp(-(x**2 + y**2) / 2))
    xx, yy = 1 / (1 / 1.21 + 1 / 4), 1 / (1 + 1 / 4)
    assert (errors["e1"], errors["e2"]) == pytest.approx(((xx - yy) / (xx + yy), 0), abs=1e-6)
    assert errors["fwhm"] == pytest.approx(1.1**0.5 - 1, abs=1e-3)


def test_statistics_count_only_the_defined_errors():
    trials = tuple(Trial("Paper", 10, k, {"e1": value}) for k, value in enumerate([1, 3, np.nan]))
    expected = [[2, np.nan], [2**0.5, np.nan], [2, 0]]
    np.testing.assert_allclose(Findings(TINY, trials).statistics("Paper", "e1"), expected)


def test_figures_can_be_drawn_before_any_trial_ends():
    for draw in FIGURES.values():
        figure = draw(Findings(TINY))
        figure.draw_without_rendering()
        assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes if axes.axison)


def test_the_command_finds_the_same_on_two_workers_and_overwrites_nothing(history, tmp_path, capsys):
    folder = tmp_path / "new" / "folder"
    command = ["experiment", "-o", str(folder), "--workers", "2", *TINY_FLAGS]
    assert main(command) == 0
    rows = list(csv.DictReader((folder / "trials.csv").read_text().splitlines()))
    assert [row["method"] for row in rows] == [*METHODS, *METHODS]
    expected = [trial.errors["pixel"] for trial in history[-1].trials]
    assert [float(row["pixel"]) for row in rows] == pytest.approx(expected, rel=1e-3)
    assert all(imread(folder / f"{name}.png").std() > 0.05 for name in FIGURES)
    capsys.readouterr()
    assert main(command) == 1
    assert capsys.readouterr().err.count("\n") == 1


def test_an_interrupt_keeps_the_finished_trials(history, tmp_path, monkeypatch):
    def interrupted(experiment, workers):
        yield next(findings for findings in history if findings.trials)
        raise KeyboardInterrupt

    monkeypatch.setattr("solver.commands.experiment.iterate_experiment", interrupted)
    assert main(["experiment", "-o", str(tmp_path), *TINY_FLAGS]) == 130
    assert len((tmp_path / "trials.csv").read_text().splitlines()) == 1 + len(METHODS)


@pytest.mark.parametrize("flag", ["--grid=0", "--snr=nan", "--size=3", "--workers=0"])
def test_a_bad_flag_is_named(flag, tmp_path, capsys):
    assert main(["experiment", "-o", str(tmp_path), flag]) == 1
    assert flag[2:].split("=")[0] in capsys.readouterr().err
