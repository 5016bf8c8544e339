"""The simulator, the guided tour and the experiment, used through their widgets."""

import csv
import re
import threading

import numpy as np
import pytest
from qtpy.QtCore import Qt, QThreadPool
from qtpy.QtWidgets import QAction, QFileDialog

import solver
from solver.simulate import Observation, Telescope, simulate
from solver.studies.experiment import MAIN_METHODS, METHODS, Experiment
from sprite_gui.app import launch
from sprite_gui.samples import SAMPLES
from sprite_gui.tools import TOOLS
from sprite_gui.tools.teach import experiment, simulator
from sprite_gui.tools.teach.lessons import STEPS

TITLES = ("Simulator", "Guided tour", "Experiment")


def open_tool(user, title):
    widget = user.bench.open_tool(next(tool for tool in TOOLS if tool.title == title))
    widget.show()
    return widget


def start(user, title):
    """Open a tool, and leave it at work."""
    tool = open_tool(user, title)
    if title == "Experiment":
        user.press(tool.run_button)
    assert tool.runner.is_running
    return tool


@pytest.fixture
def small_experiment(monkeypatch):
    monkeypatch.setitem(experiment.SIZES, "Quick", Experiment(grid=1, snrs=(20, 30), size=21))
    monkeypatch.setitem(experiment.SIZES, "Full", Experiment(snrs=(30,), size=21))


def test_the_simulator_previews_its_form_and_hands_over_those_stamps(user):
    tool = open_tool(user, "Simulator")
    user.wait()
    assert user.visible == ["Pupil phase (nm)", "Simulated PSF", "9 of 9 stamps"]
    peak = user.layers["Simulated PSF"].data.max()

    for name, value in {"wavelength": 1300, "count": 12, "dither": "grid", "dead_pixels": 0.02, "seed": 3}.items():
        tool.fields[name].value = value
    assert not tool.use_button.enabled
    user.wait()
    assert user.layers["Simulated PSF"].data.max() < 0.6 * peak
    assert "well sampled" in user.bench.view_bar.caption.text()
    assert np.isnan(user.layers["9 of 12 stamps"].data[:25, :25]).any()
    assert user.state.stamps is None

    user.press(tool.use_button)
    user.wait()
    expected = simulate(Telescope(wavelength=1300), Observation(count=12, size=25, dither="grid", dead_pixels=0.02), 3)
    np.testing.assert_allclose(user.state.stamps.data, expected.data, rtol=1e-5)
    assert "Stamps" in user.visible
    user.run()
    assert user.state.solution.truth_error < 0.02


def test_the_simulator_works_off_the_main_thread_and_skips_overtaken_values(user, monkeypatch):
    calls, preview = [], simulator.preview

    def record(values):
        calls.append((values["snr"], threading.current_thread() is threading.main_thread()))
        return preview(values)

    monkeypatch.setattr(simulator, "preview", record)
    tool = open_tool(user, "Simulator")
    for snr in range(10, 20):
        tool.fields["snr"].value = snr
    user.wait()
    assert calls == [(30, False), (19, False)]


def test_an_impossible_telescope_gets_a_sentence_and_reset_mends_it(user):
    tool = open_tool(user, "Simulator")
    tool.fields["diameter"].value, tool.fields["pixel_size"].value = 6.5, 0.3
    user.wait()
    assert "choose smaller pixels" in tool.message.text()
    assert not tool.use_button.enabled
    user.press(tool.reset_button)
    user.wait()
    assert not tool.message.text()
    assert tool.stamps.pixel_scale == pytest.approx(0.1)


def test_simulated_stamps_are_saved_with_their_truth_and_replace_nothing_unasked(
    user, tmp_path, monkeypatch, questions
):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (str(tmp_path / "stars"), ""))
    tool = open_tool(user, "Simulator")
    user.wait()
    user.press(tool.save_button)
    user.wait()
    saved = solver.load(tmp_path / "stars.fits")
    np.testing.assert_allclose(saved.data, tool.stamps.data)
    np.testing.assert_allclose(saved.truth.image, tool.stamps.truth.image)
    questions.answer = "Cancel"
    (tmp_path / "stars.fits").write_text("older")
    user.press(tool.save_button)
    user.wait()
    assert "stars.fits" in questions.texts[0] and (tmp_path / "stars.fits").read_text() == "older"


def test_the_tour_shows_what_it_says_and_leaves_the_users_work_alone(user, stars):
    user.open(stars)
    user.run()
    before = (user.state.stamps, user.state.result, user.state.settings, [layer.name for layer in user.layers])
    tour = open_tool(user, "Guided tour")
    user.wait()
    assert not tour.back_button.enabled
    seen = {}
    for title in STEPS:
        assert tour.title.text() == title
        assert len(re.findall(r"\.(?: |$)", tour.text.text())) in (2, 3)
        images = {name: user.layers[name].data for name in user.visible}
        assert list(images) == [picture.title for picture in tour.slide.pictures]
        assert all(np.ptp(image) > 0 for image in images.values())
        seen[title] = images, [float(number) for number in re.findall(r"([\d.]+)%", tour.text.text())]
        user.press(tour.next_button)
        user.wait()
    assert not tour.next_button.enabled

    images, (drop,) = seen["Aliasing"]
    assert drop == round(100 * (1 - images["Star between pixels"].max() / images["Star on a pixel"].max())) > 20

    # The woven samples lie a quarter of a pixel off the middle, and the truth has eight samples to a pixel.
    images, _ = seen["Dithering"]
    difference = images["Four, interleaved"][1:-1, 1:-1] - images["True PSF"][2::4, 2::4]
    assert np.abs(difference).max() < 0.02

    images, (widening, error) = seen["Shift-and-add"]
    stack, truth = images["The stack"], images["True PSF"]
    assert error == pytest.approx(100 * np.linalg.norm(stack - truth) / np.linalg.norm(truth), abs=0.06)
    assert widening > 5

    images, (share,) = seen["Wavelet scales and thresholds"]
    scales, kept = (np.array([images[f"Scale {k}{ending}"] for k in (1, 2, 3)]) for ending in ("", ", kept"))
    np.testing.assert_array_equal(kept != 0, np.abs(scales) > 4)
    assert share == pytest.approx(100 * np.mean(kept != 0), abs=0.06)
    np.testing.assert_allclose(np.median(np.abs(scales), axis=(1, 2)), 0.6745, rtol=0.1)

    images, (guess, least_squares, sparse) = seen["Sparse recovery"]
    assert sparse < min(guess, least_squares) / 2
    assert images["Least squares"][:20].std() > 5 * images["Sparse"][:20].std()

    images, (negative, _, without, with_it) = seen["Positivity"]
    assert negative == round(100 * np.mean(images["Without positivity"] < 0)) > 0
    assert images["With positivity"].min() >= 0
    assert with_it < without == sparse

    images, (once, twice) = seen["Reweighting"]
    assert twice < once == with_it
    assert np.vdot(images["The second pass"], images["Error after one pass"]) < 0

    assert seen["Beyond the paper"][1][0] < twice / 2
    constant, varying = seen["Stars that differ"][1]
    assert varying < constant / 4
    images, (swing, strangers, linked) = seen["Dithers and uneven pixels"]
    assert swing == round(np.ptp(images["True response"]))
    assert linked < strangers / 1.5
    assert np.abs(images["Linked"] - images["True response"]).max() < 0.15 * swing

    tour.close()
    user.wait()
    assert (user.state.stamps, user.state.result, user.state.settings, [layer.name for layer in user.layers]) == before
    assert "Iterations" in user.visible


def test_the_experiment_runs_draws_and_saves(user, small_experiment, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    (tmp_path / "experiment").mkdir()
    tool = start(user, "Experiment")
    assert not tool.save_button.enabled
    user.wait()
    assert tool.message.text().startswith("Done: 18 of 18 solves")
    assert tool.progress.value() == tool.progress.maximum()
    assert user.visible == list(MAIN_METHODS)
    drawn = tool.view.charts.plots[-1].series["Default"].getOriginalDataset()[1]
    np.testing.assert_allclose(drawn, 100 * tool.findings.statistics("Default", "pixel")[0])

    tool.comparison.value, tool.snr.value = "With and without positivity", 20
    user.wait()
    assert user.visible == ["Paper", "Paper, no positivity", "Default", "Default, no positivity"]
    assert "20 dB" in user.bench.view_bar.caption.text()

    user.press(tool.save_button)
    user.wait()
    assert len(list((tmp_path / "experiment-2").glob("*.png"))) == 5
    with (tmp_path / "experiment-2" / "trials.csv").open() as table:
        assert [row["method"] for row in csv.DictReader(table)] == 2 * list(METHODS)


def test_stop_keeps_the_trials_that_are_done(user, small_experiment):
    tool = open_tool(user, "Experiment")
    tool.extent.value = "Full"
    user.press(tool.run_button)
    user.wait(lambda: bool(tool.findings.trials))
    user.press(tool.stop_button)
    assert re.fullmatch(r"Stopped after [1-9]\d* of 2,916 solves\.", tool.message.text())
    assert tool.save_button.enabled
    assert tool.run_button.enabled
    user.wait()
    assert user.visible == list(MAIN_METHODS)


@pytest.mark.parametrize("title", TITLES)
def test_closing_a_tool_mid_run_ends_its_work(user, title):
    tool = start(user, title)
    tool.close()
    assert not tool.runner.is_running
    assert QThreadPool.globalInstance().waitForDone(30_000)
    user.wait()
    assert not user.layers
    assert tool.view_name not in user.bench.view_bar.tabs


@pytest.mark.filterwarnings("ignore:System theme detection")
def test_docked_tools_share_the_canvas_come_back_and_close_with_the_window(drive):
    user = drive(launch.new_window())
    viewer = user.bench.viewer
    tool = open_tool(user, "Simulator")
    user.wait(lambda: "Simulated PSF" in user.visible)
    user.press(tool.use_button)
    user.wait(lambda: "Stamps" in user.visible)
    assert tool.visibleRegion().isEmpty()
    user.show("Simulator")
    assert not tool.visibleRegion().isEmpty()

    viewer.window.remove_dock_widget(tool)
    user.wait(lambda: "Stamps" in user.visible)
    assert "Simulated PSF" not in user.layers
    assert open_tool(user, "Simulator") is tool
    user.wait(lambda: "Simulated PSF" in user.visible)

    tools = [start(user, "Guided tour"), start(user, "Experiment")]
    user.qtbot.keyClick(tools[0].steps, Qt.Key.Key_End)
    viewer.close()
    assert QThreadPool.globalInstance().waitForDone(30_000)
    user.qtbot.wait(100)
    assert tools[1].findings.progress < 1


@pytest.mark.parametrize("sample", ["dirty", "sharp", "frame"])
def test_the_harder_samples_are_in_the_menu_and_solve_well(user, sample):
    actions = user.bench.source_step.findChildren(QAction)
    next(action for action in actions if action.text() == SAMPLES[sample]).trigger()
    user.wait()
    user.run()
    result = user.state.result
    # The frame's PSF changes across it, so it has no one true PSF.
    assert [warning.kind for warning in result.warnings] == ["trend"] * (sample == "frame")
    assert np.median(result.chi_squared[result.used]) == pytest.approx(1, abs=0.25)
    assert sample == "frame" or user.state.solution.truth_error < 0.02


def test_an_example_sets_the_simulator_to_its_family(user):
    simulator = user.tool("Simulator")
    simulator.example.value = "Donut"
    user.wait(lambda: simulator.stamps is not None and simulator.stamps.data.shape[1] == 51)
    truth = simulator.stamps.truth.image
    assert truth[len(truth) // 2, len(truth) // 2] < 0.5 * truth.max()
