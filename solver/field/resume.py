"""Finished work on disk, so that an interrupted run need not repeat it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from solver.base.errors import InputError
from solver.field import records
from solver.field.nodes import Node
from solver.field.survey import Survey
from solver.io.files.fits_file import Contents, json_hdu, native, open_fits, read_json, write_fits

_OURS = re.compile(r"([0-9a-f]{64}-(stars|\d+)|\.part-[0-9a-f]+)\.fits")


@dataclass(frozen=True)
class Store:
    """A folder of FITS files, each named by the hash of all that went into it. A damaged one counts as absent."""

    folder: Path

    def save_survey(self, key: str, survey: Survey) -> None:
        self._write(f"{key}-stars", [fits.PrimaryHDU(), *records.survey_hdus(survey)])

    def save_node(self, key: str, index: int, node: Node) -> None:
        psf = np.zeros((1, 1)) if node.psf is None else node.psf
        self._write(f"{key}-{index}", [fits.PrimaryHDU(psf), json_hdu("NODE", records.node_notes(node))])

    def read_survey(self, key: str) -> Survey:
        with open_fits(self.folder / f"{key}-stars.fits") as hdus:
            return records.survey_from(Contents({hdu.name: hdu for hdu in hdus}))

    def find_survey(self, key: str) -> Survey | None:
        with suppress(InputError):
            return self.read_survey(key)
        return None

    def find_node(self, key: str, index: int) -> Node | None:
        with suppress(InputError), open_fits(self.folder / f"{key}-{index}.fits") as hdus:
            return records.node_from(read_json(hdus["NODE"]), native(hdus[0]))
        return None

    def clear(self) -> None:
        """Remove our files, and the folder if they were all it held."""
        with suppress(OSError):
            for path in list(self.folder.iterdir()):
                if _OURS.fullmatch(path.name):
                    path.unlink()
            self.folder.rmdir()

    def _write(self, name: str, hdus: list[Any]) -> None:
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The folder {self.folder} for finished work cannot be made ({error.strerror}); choose another output."
            ) from error
        write_fits(hdus, self.folder / f"{name}.fits", overwrite=True)
