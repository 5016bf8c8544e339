import gzip
import io
import os
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.table import Table

import solver
from solver.io.files.text_tables import read_numbers
from solver.io.read.star_lists import read_star_list
from tests.solver.io.scenes import cube, sky, write

CUBE = cube(5, (7, 9)).astype(np.float32)
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))


def with_cards(raw, **cards):
    for name, value in cards.items():
        start = raw.rindex(f"{name:<8}=".encode())
        raw = raw[:start] + f"{name:<8}= {value:>20}".ljust(80).encode() + raw[start + 80 :]
    return raw


@pytest.mark.parametrize("suffix", ["fits", "fits.gz", "npy", "npz", "tif"])
def test_empty_cut_and_foreign_files(suffix, tmp_path):
    whole = samples(tmp_path)[f"a.{suffix}"]
    path = tmp_path / f"bad.{suffix}"
    with pytest.raises(solver.InputError, match="does not exist"):
        solver.load(path)
    for content, cause in (
        (b"", "is empty"),
        (whole[: len(whole) // 2], "truncated"),
        (b"<html>" * 900, "not in a format"),
    ):
        path.write_bytes(content)
        with pytest.raises(solver.InputError, match=f"{re.escape(path.name)}.*{cause}"):
            solver.load(path)


def test_a_file_cut_inside_a_later_header_is_not_half_read(tmp_path):
    path = write(tmp_path / "a.fits", *(("SCI", stamp) for stamp in CUBE))
    path.write_bytes(path.read_bytes()[: 7 * 2880 + 500])
    with pytest.raises(solver.InputError, match="truncated"):
        solver.load(path)


@pytest.mark.parametrize("card", ["NAXIS", "ZNAXIS", "TFIELDS"])
def test_an_absurd_count_is_refused_before_astropy_counts_to_it(card, tmp_path):
    (tmp_path / "b.fz").write_bytes(with_cards(samples(tmp_path)["a.fz"], **{card: 2_000_000_000}))
    with pytest.raises(solver.InputError, match=f"{card} = 2000000000"):
        solver.load(tmp_path / "b.fz")


@pytest.mark.parametrize(
    "source", [[], None, np.ones(9), np.ones((6, 6, 6, 6)), np.ones((7, 9), complex), [[1, 2], [3]], {"a": 1}]
)
def test_objects_that_are_no_images(source):
    with pytest.raises(solver.InputError):
        solver.load(source)


@pytest.mark.parametrize("option", [{"size": 2}, {"kind": "cube"}, {"origin": 2}, {"pixel_scale": -1}])
def test_an_option_out_of_range_is_named(option):
    with pytest.raises(solver.InputError, match=next(iter(option))):
        solver.load(CUBE, **option)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_nothing_is_unpickled(name, save, tmp_path):
    save(tmp_path / name, np.full((7, 9), Trap(tmp_path / "sprung")))
    with pytest.raises(solver.InputError, match="pickled"):
        solver.load(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


CAPPED = """
import resource, sys, solver.loading, tifffile
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        solver.load(path)
    except solver.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_huge_claims_are_refused_under_a_memory_cap(tmp_path):
    good, side = samples(tmp_path), 90_000
    header, archive = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (side, side)})
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("a.npy", header.getvalue())
    huge = with_cards(good["a.fits"], NAXIS1=side, NAXIS2=side)
    files = {
        "h.fits": huge,
        "h.fits.gz": gzip.compress(huge),
        "h.fz": with_cards(good["a.fz"], ZNAXIS1=side, ZNAXIS2=side),
        "h.cat.gz": gzip.compress(with_cards(good["a.cat"], NAXIS2=side**2)),
        "h.npy": header.getvalue(),
        "h.npz": archive.getvalue(),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    tifffile.imwrite(tmp_path / "h.tif", CUBE[0], compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "h.tif", mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(side)
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *files, "h.tif"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert ["past the limit" in line for line in run.stdout.splitlines()] == [True] * 7, run.stdout


def samples(folder):
    """A small good file of each kind, by name."""
    write(folder / "a.fits", primary=CUBE, **sky().to_header())
    write(folder / "sets.fits", ("SCI", CUBE[0], 1), ("WHT", CUBE[1], 1), ("DQ", np.ones((7, 9), np.uint32), 1))
    write(folder / "a.fz", fits.CompImageHDU(CUBE))
    write(folder / "a.cat", fits.BinTableHDU(Table({"VIGNET": CUBE, "X_IMAGE": range(5), "Y_IMAGE": range(5)})))
    (folder / "a.fits.gz").write_bytes(gzip.compress((folder / "a.fits").read_bytes()))
    np.save(folder / "a.npy", CUBE)
    np.savez(folder / "a.npz", data=CUBE, err=CUBE)
    tifffile.imwrite(folder / "a.tif", CUBE)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def damaged(raw, random):
    cards = [match[1].decode().strip() for match in re.finditer(rb"([A-Z][A-Z0-9_ ]{7})= ", raw)]
    if cards and random.random() < 0.6:
        values = ["-1", "0", "3", "999", "2000000000", "1E400", "1.5", "T", "'x'", "''", "", "'(2,'", "'9999E'"]
        return with_cards(raw, **{str(random.choice(cards)): str(random.choice(values))})
    changed = bytearray(raw[: random.integers(1, len(raw))] if random.random() < 0.2 else raw)
    for place in random.integers(0, min(len(changed), random.choice([200, 10**6])), random.integers(1, 6)):
        changed[place] = random.choice(list(b"0123456789,;.-# \n\"'(\0\xff")) if place % 2 else random.integers(256)
    return bytes(changed)


def refusals(read, path, raw):
    """How many damaged copies are refused. Any error but `InputError` escapes."""
    random, count = np.random.default_rng(len(raw)), 0
    for _ in range(ROUNDS):
        path.write_bytes(damaged(raw, random))
        try:
            read(path)
        except solver.InputError:
            count += 1
    return count


@pytest.mark.parametrize("name", ["a.fits", "sets.fits", "a.fz", "a.cat", "a.fits.gz", "a.npy", "a.npz", "a.tif"])
def test_fuzzed_images(name, tmp_path):
    assert refusals(solver.load, tmp_path / name, samples(tmp_path)[name]) > 0


def test_fuzzed_results(tmp_path):
    solver.reconstruct(cube(), solver.Settings.paper(iterations=2)).save(tmp_path / "r.fits")
    assert refusals(solver.open_result, tmp_path / "b.fits", (tmp_path / "r.fits").read_bytes()) > 0


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.csv", 'id,x,y,ra,dec\n"a",1.5,2,10:00:00.5,-00:30:00\nb,3,4,150.1,-0.4\n'),
        ("s.cat", "#   1 X_IMAGE\n#   2 Y_IMAGE\n 1.5 2\n 3 4\n"),
        ("s.reg", 'fk5\ncircle(10:00:00.5,-00:30:00,1") # color=red\npoint(150.1,-0.4)\n'),
        ("shifts.txt", "0 0\n0.5 -0.25\n"),
    ],
)
def test_fuzzed_text(name, text, tmp_path):
    read = read_star_list if name.startswith("s.") else lambda path: read_numbers(path, 2)
    assert refusals(read, tmp_path / name, text.encode()) > 0


def test_a_gzip_file_with_a_wrong_checksum_is_refused(tmp_path):
    packed = gzip.compress(samples(tmp_path)["a.fits"] + b"x" * 9000)
    (tmp_path / "b.fits.gz").write_bytes(packed[:-8] + bytes(4) + packed[-4:])
    with pytest.raises(solver.InputError, match="damaged"):
        solver.load(tmp_path / "b.fits.gz")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("surplus", [np.full(720, -0.5, ">f4").tobytes(), bytes(5760), b"\n"], ids=len)
@pytest.mark.parametrize("name", ["a.fits", "a.cat"])
def test_bytes_after_the_last_hdu_are_ignored(name, surplus, pack, tmp_path):
    (tmp_path / "b.fits").write_bytes(pack(samples(tmp_path)[name] + surplus))
    assert np.array_equal(solver.load(tmp_path / "b.fits").data, CUBE)
