"""The ways to save a result. The writers are imported when used, as some are slow to load."""

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from solver.checks.uncertainty import Spread
from solver.result import Result


@dataclass(frozen=True)
class Export:
    """One entry of the Save step.

    Attributes:
        ending: What follows the source's name in the suggested file name.
        writer: "module:function", called with the result, the path, `overwrite` and `arguments`.
        python: Code that reads the file at `{path}`, to be put on the clipboard.
        takes_spread: Whether the writer is also given the error bars, or None, as `spread`.
    """

    label: str
    tooltip: str
    ending: str
    writer: str
    arguments: dict[str, Any] = field(default_factory=dict)
    python: str = ""
    takes_spread: bool = False

    @property
    def suffix(self) -> str:
        return Path(f"name{self.ending}").suffix

    def write(self, result: Result, spread: Spread | None, path: Path, *, overwrite: bool) -> None:
        module, function = self.writer.split(":")
        arguments = self.arguments | ({"spread": spread} if self.takes_spread else {})
        getattr(import_module(module), function)(result, path, overwrite=overwrite, **arguments)


EXPORTS = (
    Export(
        "Whole result (FITS)",
        "The PSF with its stamps, estimates and settings. Drop it on the window to come back to this state.",
        "_result.fits",
        "solver.io.write.result_file:save_result",
    ),
    Export(
        "PSF, fine grid (FITS)",
        "The PSF alone, as a plain image that sums to 1.",
        "_psf.fits",
        "solver.io.write.exports:save_image",
        {"sampling": "fine"},
    ),
    Export(
        "PSF, detector pixels (FITS)",
        "The PSF as the detector would record a star centred on a pixel.",
        "_psf_detector.fits",
        "solver.io.write.exports:save_image",
        {"sampling": "detector"},
    ),
    Export("PSFEx model (.psf)", "For SExtractor and GalSim.", ".psf", "solver.io.write.exports:save_psfex"),
    Export("Table of stars (CSV)", "The estimates of each stamp.", "_stars.csv", "solver.io.write.exports:save_table"),
    *(
        Export(
            f"{name} ({kind.upper()})",
            f"{content}, with the error bars if you have asked for them.",
            f"_{name.lower()}.{kind}",
            f"solver.figures.report:save_{name.lower()}",
            takes_spread=True,
        )
        for name, content in (
            ("Report", "One page of the numbers, settings, warnings and checks"),
            ("Panels", "The images and plots"),
        )
        for kind in ("pdf", "png")
    ),
    *(
        Export(
            f"For {library} (FITS and Python)",
            f"Saves the whole result, and copies the line of Python that turns it into a {library} PSF.",
            "_result.fits",
            "solver.io.write.result_file:save_result",
            python=f"import solver\n\npsf = solver.open_result({{path!r}}).to_{library.lower()}()\n",
        )
        for library in ("photutils", "GalSim")
    ),
)
