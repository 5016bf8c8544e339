"""Every way of storing stamps gives the clean cube."""

import bz2
import gzip
import re

import astropy.units as u
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.nddata import CCDData, Cutout2D, InverseVariance, NDData, StdDevUncertainty, VarianceUncertainty
from astropy.table import Table
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import solver
from solver.base.ambiguity import AmbiguousInput
from tests.solver.io.scenes import cube, sky, star, write

CUBE = cube()


def saved(path, save, *arguments, **options):
    save(path, *arguments, **options)
    return path


def rewritten(path, change, name=None):
    target = path.with_name(name or path.name)
    target.write_bytes(change(path.read_bytes()))
    return target


def scaled(folder):
    hdu = fits.PrimaryHDU(CUBE.copy())
    hdu.scale("int32", bscale=0.5, bzero=100)
    return saved(folder / "a.fits", hdu.writeto)


def one_file_each(folder):
    for k, stamp in enumerate(CUBE):
        write(folder / f"star{5 * k}.fits", primary=stamp)
    (folder / "notes.txt").write_text("not an image")
    (folder / "._star0.fits").write_text("left by macOS")
    return folder


def off_standard(raw):
    cards = b"lower   = 1 2 3".ljust(80) + "OBJECT  = 'caf\xe9".encode("latin-1").ljust(80) + b"END".ljust(80)
    return raw.replace(b"END".ljust(240), cards, 1)


def plain(folder):
    return write(folder / "a.fits", primary=CUBE)


def tiled(data, name=None):
    return fits.CompImageHDU(data.astype(np.int32), name=name)


FORMS = {
    "primary": plain,
    "empty primary": lambda f: write(f / "a.fit", ("", CUBE)),
    "upper case": lambda f: write(f / "A.FTS", primary=CUBE.astype(">f4")),
    "gzip": lambda f: rewritten(plain(f), gzip.compress, "a.fits.gz"),
    "bzip2": lambda f: rewritten(plain(f), bz2.compress, "a.fits.bz2"),
    "tile-compressed": lambda f: write(f / "a.fits.fz", tiled(CUBE)),
    "scaled integers": scaled,
    "length-1 axes": lambda f: write(f / "a.fits", primary=CUBE[None, :, None]),
    "header off the standard": lambda f: rewritten(plain(f), off_standard),
    "no padding": lambda f: rewritten(plain(f), lambda raw: raw[: 2880 + CUBE.nbytes]),
    "trailing bytes": lambda f: rewritten(plain(f), lambda raw: raw + b"\n"),
    "stamp axis last": lambda f: write(f / "a.fits", primary=np.moveaxis(CUBE, 0, 2)),
    "an extension each": lambda f: write(f / "a.fits", *((f"STAR{k}", s) for k, s in enumerate(CUBE))),
    "nameless extensions": lambda f: write(f / "a.fits", *(("", s) for s in CUBE[1:]), primary=CUBE[0]),
    "compressed extensions": lambda f: write(f / "a.fz", *(tiled(s, "SCI") for s in CUBE)),
    "folder": one_file_each,
    "two cubes": lambda f: [write(f / "a.fits", primary=CUBE[:3]), str(saved(f / "b.npy", np.save, CUBE[3:]))],
    "table column": lambda f: saved(f / "a.fits", Table({"id": range(8), "cutout": CUBE}).write),
    "table of one row": lambda f: saved(f / "a.fits", Table({"IMAGE": CUBE[None]}).write),
    "npy by columns": lambda f: saved(f / "a.npy", np.save, np.asfortranarray(CUBE.astype(">i4"))),
    "npz": lambda f: saved(f / "a.npz", np.savez_compressed, stars=CUBE, positions=np.ones((8, 2)), note={"a": 1}),
    "tiff": lambda f: saved(f / "a.tif", tifffile.imwrite, CUBE.astype(">f4")),
    "compressed tiff": lambda f: saved(f / "a.TIFF", tifffile.imwrite, CUBE, compression="zlib"),
    "array": lambda f: CUBE,
    "list of arrays": lambda f: list(CUBE),
    "nested lists": lambda f: CUBE.tolist(),
    "quantity": lambda f: CUBE * u.electron,
    "HDU list": lambda f: fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(CUBE), fits.ImageHDU(0 * CUBE, name="DQ")]),
    "NDData": lambda f: [NDData(stamp, unit="adu") for stamp in CUBE],
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_cube(form, tmp_path):
    stamps = solver.load(FORMS[form](tmp_path))
    assert_array_equal(stamps.data, CUBE)
    assert stamps.errors is None and stamps.warnings == ()


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize("count", [8, 150])  # large compressed images take another route
def test_unsigned_integers(kind, count, tmp_path):
    counts = (cube(count) + 40_000).astype(np.uint16)
    assert_array_equal(solver.load(write(tmp_path / "a.fits", kind(counts))).data, counts)


HOLE = np.zeros(CUBE.shape, bool)
HOLE[2, 3, 4] = True
HOLED = np.where(HOLE, np.nan, CUBE)
MASKED = {
    "BLANK": lambda f: write(f / "a.fits", primary=np.where(HOLE, -999, CUBE).astype(np.int32), BLANK=-999),
    "masked array": lambda f: np.ma.MaskedArray(CUBE, HOLE),
    "list of masked arrays": lambda f: list(np.ma.MaskedArray(CUBE, HOLE)),
    "masked quantity": lambda f: Masked(CUBE * u.adu, HOLE),
    "NDData": lambda f: NDData(CUBE, mask=HOLE),
    "npz": lambda f: saved(f / "a.npz", np.savez, data=CUBE, mask=HOLE),
    "weights of 0 and 1": lambda f: write(f / "a.fits", ("SCI", CUBE), ("WHT", 1.0 - HOLE)),
    "mask beside": lambda f: [plain(f), write(f / "a_mask.fits", primary=HOLE.astype(np.uint8))],
    "weight in the folder": lambda f: [plain(f), write(f / "a.weight.fits", primary=1.0 - HOLE), f][-1],
}


@pytest.mark.parametrize("form", MASKED)
def test_bad_pixels_become_nan(form, tmp_path):
    stamps = solver.load(MASKED[form](tmp_path))
    assert_array_equal(stamps.data, HOLED)
    assert stamps.errors is None


def test_sextractor_catalogue_of_two_chips(tmp_path):
    vignets = np.where(HOLE, -1e30, CUBE).astype(np.float32)
    hdus = []
    for part in (slice(0, 5), slice(5, 8)):
        table = Table({"VIGNET": vignets, "X_IMAGE": np.arange(8.0) + 11, "Y_IMAGE": np.full(8, 31.0)})[part]
        hdus += [fits.BinTableHDU(Table({"Field Header Card": [["END"] * 40]}), name="LDAC_IMHEAD")]
        hdus += [fits.BinTableHDU(table, name="LDAC_OBJECTS")]
    stamps = solver.load(write(tmp_path / "a.cat", *hdus))
    assert_array_equal(stamps.data, HOLED)
    assert_array_equal(stamps.positions, [(30, 10 + k) for k in range(8)])


@pytest.mark.parametrize(
    ("cards", "names", "bad", "harmless"),
    [
        ({"TELESCOP": "HST", "INSTRUME": "WFC3"}, ("SCI", "ERR", "DQ"), [4, 16, 32, 256, 4096, 8192], [8, 64]),
        ({"TELESCOP": "HST", "INSTRUME": "WFPC2"}, ("SCI", "ERR", "DQ"), [8], [256, 1024]),
        ({"TELESCOP": "JWST"}, ("SCI", "ERR", "DQ"), [1, 2, 2**31 + 1], [4, 2**31]),
        ({}, ("1-1.E.SCI", "1-1.E.RMS", "1-1.E.FLG"), [1, 9], [2**18, 2**24]),
        ({}, ("SCI", "ERR", "DQ"), [1, 64, 2**31], [0]),
    ],
)
def test_each_mission_has_its_flags(cards, names, bad, harmless, tmp_path):
    flags = np.zeros(CUBE.shape[1:], np.uint32)
    flags[0, : len(bad)], flags[1, : len(harmless)] = bad, harmless
    path = write(tmp_path / "a.fits", *zip(names, (CUBE[0], 5 + 0 * CUBE[0], flags), strict=True), **cards)
    stamps = solver.load(path)
    assert np.argwhere(np.isnan(stamps.data[0])).tolist() == [[0, k] for k in range(len(bad))]
    assert_array_equal(stamps.errors, 5)
    assert not np.isnan(solver.load(path, bad_flags=0).data).any()
    assert np.isnan(solver.load(path, bad_flags=harmless[0]).data[0, 1, 0]) == bool(harmless[0])


def test_sets_are_matched_by_name_and_version_in_any_order(tmp_path):
    one = np.ones(CUBE.shape[1:])
    euclid = [("2-1.F.RMS", 7 * one), ("1-2.F.SCI", CUBE[0]), ("2-1.F.SCI", CUBE[1]), ("1-2.F.RMS", 3 * one)]
    hubble = [("SCI", CUBE[0], 1), ("ERR", 7 * one, 2), ("SCI", CUBE[1], 2), ("ERR", 3 * one, 1), ("SAMP", one, 1)]
    for path in (write(tmp_path / "e.fits", *euclid), write(tmp_path / "h.fits", *hubble)):
        stamps = solver.load(path)
        assert_array_equal(stamps.data, CUBE[:2])
        assert stamps.errors[:, 0, 0].tolist() == [3, 7]
    assert_array_equal(solver.load(path, extension="sci, 2").data, CUBE[1:2])


def test_maps_given_as_options(tmp_path):
    errors = 5 + np.abs(CUBE) / 100
    path = plain(tmp_path)
    assert_array_equal(solver.load(path, error_map=write(tmp_path / "e.fits", primary=errors)).errors, errors)
    assert_allclose(solver.load(path, weight_map=errors**-2).errors, errors)
    assert_array_equal(solver.load(list(CUBE), mask=HOLE).data, HOLED)
    with pytest.raises(solver.InputError, match="same shape"):
        solver.load(path, mask=HOLE[:, 1:])
    with pytest.raises(solver.InputError, match="Every pixel"):
        solver.load(path, mask=np.ones(CUBE.shape))


def test_relative_weights_are_scaled_to_the_noise():
    # The noise is 5, and the stars add a little to the scatter between neighbours.
    weights = np.random.default_rng(0).uniform(900, 1100, CUBE.shape)
    assert np.median(solver.load(CUBE, weight_map=weights).errors) == pytest.approx(5, rel=0.2)


def test_an_error_map_of_zeros_is_passed_over(tmp_path):
    stamps = solver.load(write(tmp_path / "a.fits", ("SCI", CUBE), ("ERR", 0 * CUBE)))
    assert_array_equal(stamps.data, CUBE)
    assert stamps.errors is None and "no positive values" in stamps.warnings[0]


@pytest.mark.parametrize(
    ("kind", "value"), [(StdDevUncertainty, 5), (VarianceUncertainty, 25), (InverseVariance, 0.04)]
)
def test_uncertainties_become_sigmas(kind, value, tmp_path):
    data = CCDData(CUBE[0], unit="adu", uncertainty=kind(np.full(CUBE[0].shape, value)), mask=HOLE[2], wcs=sky(0.3))
    for source in (data, saved(tmp_path / "a.fits", data.write)):
        stamps = solver.load(source)
        assert_allclose(stamps.errors, 5)
        assert np.isnan(stamps.data[0, 3, 4]) and stamps.pixel_scale == pytest.approx(0.3)


def test_cutouts_keep_their_place_and_scale():
    cutouts = [Cutout2D(np.hstack(CUBE), (12 + 25 * k, 10), (21, 25), wcs=sky()) for k in range(8)]
    stamps = solver.load(cutouts)
    assert_array_equal(stamps.data, CUBE)
    assert stamps.positions[1].tolist() == [10, 37] and stamps.pixel_scale == pytest.approx(0.1)


def test_unequal_stamps_are_centred_and_size_trims():
    stamps = solver.load([CUBE[0], CUBE[1, 2:-2, 3:-3]])
    assert_array_equal(stamps.data[1, 2:-2, 3:-3], CUBE[1, 2:-2, 3:-3])
    assert np.isnan(stamps.data[1]).sum() == 21 * 25 - 17 * 19
    assert_array_equal(solver.load(CUBE, size=11).data, CUBE[:, 5:16, 7:18])


@pytest.mark.parametrize("shape", [(21, 21), (21, 25), (25, 21), (9, 9), (64, 64)])
@pytest.mark.parametrize("count", [2, 5, 9, 21, 25, 80])
def test_the_stamp_axis_is_found(shape, count):
    stack = cube(count, shape) * np.random.default_rng(count).lognormal(0, 1, (count, 1, 1)) + 300
    assert_array_equal(solver.load(stack).data, stack)
    assert_array_equal(solver.load(np.moveaxis(stack, 0, 2)).data, stack)


def test_ambiguous_files_name_the_option_that_settles_them(tmp_path):
    ball = star((15, 15), (7, 7))[:, :, None] * star((15, 15), (7, 7))[7]
    cases = {
        "extension": (write(tmp_path / "a.fits", ("RAW", 2 * CUBE), ("CLEAN", CUBE)), ("RAW", "CLEAN", "all"), CUBE),
        "column": (saved(tmp_path / "b.fits", Table({"G": 2 * CUBE, "R": CUBE}).write), ("G", "R", "all"), CUBE),
        "stamp_axis": (ball, (0, 2), np.moveaxis(ball, 2, 0)),
    }
    for option, (source, choices, second) in cases.items():
        with pytest.raises(AmbiguousInput, match=option) as caught:
            solver.load(source)
        assert (caught.value.option, caught.value.choices) == (option, choices)
        assert_array_equal(solver.load(source, **{option: choices[1]}).data, second)
    with pytest.raises(solver.InputError, match=re.escape("choose from RAW, CLEAN")):
        solver.load(cases["extension"][0], extension="SCI")


def test_mixed_pixel_scales_are_doubted(tmp_path):
    paths = [write(tmp_path / f"{k}.fits", primary=CUBE[k], **sky(0.1 * k).to_header()) for k in (1, 2)]
    assert "0.1 to 0.2" in solver.load(paths).warnings[0]
    assert solver.load(paths[0], pixel_scale=0.5).pixel_scale == 0.5


def test_the_callers_array_is_left_alone():
    given = CUBE.copy()
    solver.load(given, mask=HOLE)
    assert_array_equal(given, CUBE)
