"""A PSF that varies with a known property, beside PSFEx given the same column; and how often a trend is invented."""

from dataclasses import replace

import numpy as np

import solver
from solver.measure.compare import aligned_truth, pixel_error
from solver.simulate import Observation, Seeing, Telescope, simulate
from solver.simulate.varying import CAUSES, simulate_varying
from tests.benchmarks.measuring import print_table, timed
from tests.benchmarks.psfex import psfex_on_stamps

TELESCOPE, COUNT, SHAPE, DRAWS = Telescope(pixel_response=True), 120, (31, 31), 20
ALIKE = {
    "12 stars, 20 dB": (TELESCOPE, Observation(count=12, size=25, snr=20, flux_spread=0.5, photon_noise=True)),
    "120 stars, 30 dB": (TELESCOPE, Observation(count=120, size=25, flux_spread=0.8, photon_noise=True)),
    "40 dirty stars": (
        Seeing(),
        Observation(count=40, size=25, flux_spread=0.8, photon_noise=True, cosmic_rays=0.6, neighbours=0.25),
    ),
}


def trial(cause, seed):
    """Pixel errors, the worst of three stars across the range; whether the cause was named; coverage; seconds."""
    stamps, telescopes = simulate_varying(TELESCOPE, cause, COUNT, SHAPE, seed=seed)
    name, constant = "colour" if cause == "none" else cause, solver.reconstruct(stamps)
    varying, seconds = timed(solver.reconstruct, stamps, solver.Settings(vary_with=(name,)))
    values = varying.fluxes if name == "flux" else stamps.properties[name]
    scaled = (values - values.min()) / np.ptp(values)
    psfex = psfex_on_stamps(stamps.data, 2, constant.shape.fwhm, degree=2, column=scaled)
    errors, pulls = [], []
    for k in np.argsort(values)[[COUNT // 10, COUNT // 2, -COUNT // 10]]:
        truth, fixed = telescopes[k].truth(SHAPE), varying.fixed_at(**{name: values[k]})
        errors.append(
            [
                pixel_error(psf, aligned_truth(truth, psf, 2))
                for psf in (constant.psf, fixed.psf, psfex.at_value(scaled[k]))
            ]
        )
        true, spread = solver.measure_shape(aligned_truth(truth, fixed.psf, 2), 2), solver.uncertainty(fixed)
        pulls += [
            (getattr(fixed.shape, m) - getattr(true, m)) / getattr(spread, m) for m in ("e1", "e2", "size", "fwhm")
        ]
    named = [each.name for each in solver.trends(constant) if each.significant] == [cause] * (cause != "none")
    return *np.max(errors, axis=0), seconds, psfex.seconds, named, np.mean(np.abs(pulls) < 1)


def false_alarms(source, observation, seed, draws):
    """The share of draws of five random properties in which any trend is claimed."""
    result, random, count = (
        solver.reconstruct(simulate(source, observation, seed)),
        np.random.default_rng(seed),
        observation.count,
    )
    claims = []
    for _ in range(draws):
        values = [random.random(count), random.normal(size=count), random.lognormal(size=count)]
        values += [random.integers(0, 5, count), random.choice(list("abc"), count)]
        stamps = replace(result.stamps, properties=dict(zip("pqrst", values, strict=True)))
        claims.append(any(each.significant for each in solver.trends(replace(result, stamps=stamps))))
    return np.mean(claims)


def main(options):
    seeds, rows = range(options.first_seed, options.first_seed + (1 if options.tiny else options.seeds)), []
    for cause in CAUSES[: 1 if options.tiny else None]:
        trials = np.array([trial(cause, seed) for seed in seeds])
        medians, means = np.median(trials, axis=0), trials.mean(axis=0)
        rows.append(
            [
                cause,
                *(f"{x:.4f}" for x in medians[:3]),
                *(f"{x:.1f}" for x in medians[3:5]),
                *(f"{x:.0%}" for x in means[5:]),
            ]
        )
    header = ["Cause", "Constant", "Varying", "PSFEx", "Varying (s)", "PSFEx (s)", "Named rightly", "Within 1 sigma"]
    print_table("A varying PSF", header, rows)
    seeds, draws = (
        range(options.first_seed, options.first_seed + (1 if options.tiny else DRAWS)),
        1 if options.tiny else 10,
    )
    rows = [
        [name, f"{np.mean([false_alarms(*scene, seed, draws) for seed in seeds]):.1%}"] for name, scene in ALIKE.items()
    ]
    print_table("Trends claimed among alike stars", ["Scene", "Runs with a claim"], rows)
