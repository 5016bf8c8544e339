"""`sprite experiment`: repeat the paper's experiment, and write its figures and tables."""

import sys
from contextlib import closing
from dataclasses import fields, replace

from solver.base.termination import tidy_on_sigterm
from solver.commands.parsing import Parser
from solver.studies.experiment import METHODS, Experiment, Findings, iterate_experiment
from solver.studies.experiment_figures import prepare_folder, save_experiment


@tidy_on_sigterm()
def main(arguments: list[str]) -> int:
    parsed = make_parser().parse_args(arguments)
    given = {field.name: value for field in fields(Experiment) if (value := getattr(parsed, field.name)) is not None}
    experiment = replace(Experiment.quick() if parsed.quick else Experiment(), **given)
    prepare_folder(parsed.output, overwrite=parsed.overwrite)
    findings, told = Findings(experiment), -1
    try:
        with closing(iterate_experiment(experiment, workers=parsed.workers)) as run:
            for findings in run:
                if (percent := int(100 * findings.progress)) > told:
                    told = percent
                    print(f"{percent}% done", end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr)
    finally:
        # A full run is long, so an interrupt keeps what is finished.
        if findings.trials:
            paths = save_experiment(findings, parsed.output, overwrite=parsed.overwrite)
            print("\n".join([*_pixel_errors(findings), *(f"Wrote {path}" for path in paths)]))
    return 0


def make_parser() -> Parser:
    parser = Parser("sprite experiment", "Repeat the paper's experiment over SNR, for its baselines and both presets.")
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FOLDER", help="where the figures and tables go")
    add("--quick", action="store_true", help="3 x 3 positions, three SNRs and stamps of 42 pixels")
    add("--grid", type=int, metavar="N", help="use N x N field positions [18]")
    add("--snr", dest="snrs", type=float, nargs="+", metavar="DB", help="signal-to-noise ratios [10 15 ... 40]")
    add("--size", type=int, metavar="N", help="side of the stamps [84]")
    add("--seed", type=int, metavar="N", help="seed of the shifts and the noise [0]")
    add("--workers", type=int, metavar="N", help="processes [one for each core]")
    add("--overwrite", action="store_true", help="replace files that exist")
    return parser


def _pixel_errors(findings: Findings) -> list[str]:
    lines = [f"{'Mean pixel error':<24}" + "".join(f"{snr:>6g} dB" for snr in findings.experiment.snrs)]
    for method in METHODS:
        lines.append(f"{method:<24}" + "".join(f"{mean:>9.2%}" for mean in findings.statistics(method, "pixel")[0]))
    return lines
