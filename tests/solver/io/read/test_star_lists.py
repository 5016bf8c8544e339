import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

import solver
from solver.base.ambiguity import AmbiguousInput
from solver.io.read.star_lists import read_star_list
from tests.solver.io.scenes import frame, sky, write

PLACES = np.array([[30.25, 40.5], [90.0, 120.75]])
ON_SKY = sky().pixel_to_world(*PLACES.T[::-1])
DEGREES = [f"{c.ra.deg:.9f},{c.dec.deg:.9f}" for c in ON_SKY]
HOURS = [text.replace(" ", ",") for text in ON_SKY.to_string("hmsdms", sep=":", precision=5)]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return write(tmp_path_factory.mktemp("frame") / "a.fits", primary=frame()[0], **sky().to_header())


def listed(image, path, content, **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return solver.load(image, stars=path, **options)


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n40.5,30.25\n120.75,90\n",
        "40.5 30.25\n120.75\t90 # bright\n",
        "40,5 30,25\n120,75 90\n",
        "# x y\n40.5 30.25\n120.75 90\n",
        '\ufeffName, "Y (px)" ,X [px]\r\n"a, b",30.25,40.5\r\n,,\r\nc,9e1,120.75\r\n',
        "Stars by x and y\n\nid;x;y\n\xe9;40,5;30,25\nb;120,75;90\n".encode("cp1252"),
        "x\ty\r40.5\t30.25\r120.75\t90".encode("utf-16"),
        "sep=;\nx;y;\n40.5;30.25;\n120.75;90;\n",
    ],
)
def test_text_in_pixels(content, image, tmp_path):
    with pytest.raises(AmbiguousInput) as caught:
        listed(image, tmp_path / "s.csv", content)
    assert (caught.value.option, caught.value.choices) == ("origin", (0, 1))
    for origin in (0, 1):
        assert_allclose(listed(image, tmp_path / "s.csv", content, origin=origin).positions, PLACES - origin)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.csv", "xcentroid,ycentroid\n40.5,30.25\n120.75,90\n"),
        ("s.cat", "#   1 FLUX_APER\n#   3 X_IMAGE  x [pixel]\n#   4 Y_IMAGE\n 1 2 41.5 31.25\n 1 2 121.75 91\n"),
        ("s.csv", "\n".join(["RA,Dec", *DEGREES])),
        ("s.csv", "\n".join(["RAJ2000,DEJ2000", *HOURS])),
        ("s.csv", "\n".join(["x,y,ra,dec", *(f"1,1,{row}" for row in DEGREES)])),
        ("s.reg", "# Region file\nimage\ncircle(41.5,31.25,3) # text={a}\npoint(121.75,91)\n-circle(9,9,2)"),
        ("s.reg", "physical;circle(41.5,31.25,3)\nbox(121.75,91,4,4,0)"),
        ("s.reg", "\n".join(["icrs", *(f'circle({row},1")' for row in HOURS)])),
        ("s.reg", "\n".join(["galactic", *(f"point({c.l.deg:.9f},{c.b.deg:.9f})" for c in ON_SKY.galactic)])),
    ],
)
def test_lists_that_state_their_origin(name, content, image, tmp_path):
    assert_allclose(listed(image, tmp_path / name, content).positions, PLACES, atol=0.002)


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "in memory"])
def test_astropy_tables(suffix, image, tmp_path):
    tables = [
        Table({"X_IMAGE": PLACES[:, 1] + 1, "Y_IMAGE": PLACES[:, 0] + 1, "note": ["a b", ""]}),
        Table({"ra": ON_SKY.ra.rad, "dec": ON_SKY.dec.rad}, units=["rad", "rad"]),
        Table({"sky_centroid": ON_SKY}),
    ]
    for number, table in enumerate(tables):
        path = tmp_path / f"{number}.{suffix}"
        if suffix != "in memory":
            table.write(path)
        assert_allclose(solver.load(image, stars=path if path.exists() else table).positions, PLACES, atol=1e-6)


def test_named_columns_in_memory_are_read_by_name(image):
    table = Table({"x": PLACES[:, 1], "y": PLACES[:, 0]})
    for stars in (table.as_array(), table.to_pandas()):
        assert_allclose(solver.load(image, stars=stars, origin=0).positions, PLACES)


def test_sky_positions_go_to_the_frame_that_holds_them(image, tmp_path):
    elsewhere = write(tmp_path / "b.fits", primary=frame()[0], **sky(ra=330).to_header())
    stamps = listed([elsewhere, image], tmp_path / "s.csv", "\n".join(["ra,dec", *DEGREES, "10,10", ","]))
    assert [name[0] for name in stamps.names] == ["a", "a"]
    assert stamps.warnings[0].startswith("1 of the 3 stars")
    assert_allclose(solver.load(image, stars=ON_SKY).positions, PLACES, atol=1e-6)


@pytest.mark.parametrize("row", ['"1,040";30.5', "1.040;30,5", "1 040,0;30,5", '"1,040.0";30.5', "1040;30.5\nTotal;9"])
def test_thousands_separators_and_totals(row, tmp_path):
    (tmp_path / "s.csv").write_text(f"x;y\n{row}\n")
    assert read_star_list(tmp_path / "s.csv").xy.tolist() == [[1040, 30.5]]


def test_positions_for_stamps(tmp_path):
    np.save(tmp_path / "s.npy", PLACES[:, ::-1])
    assert_allclose(solver.load(np.ones((2, 7, 9)), stars=tmp_path / "s.npy", origin=0).positions, PLACES)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("s.csv", "x,y\n40,30\nfifty,30\n", "Line 3 .* 'fifty' for x"),
        ("s.csv", "x,y\n40,5,30,25\n", "Line 2 .* 4 values for 2 columns"),
        ("s.csv", 'x,y\n"1,040",30\n', "thousands or decimals"),
        ("s.csv", "a,b\n1,2\n", "name them x and y"),
        ("s.csv", "x,y\n", "lists no stars"),
        ("s.csv", "ra,dec\n10,100\n", "'100' for dec"),
        ("s.csv", "x,y\n4000,30\n", "None of the stars"),
        ("s.reg", "image\npoint(4,5)\npoint(a,b)\n", "not a DS9 region file"),
        ("s.reg", "image\npoint(4,5)\npint(6,7)\n", "cannot be read"),
    ],
)
def test_a_bad_list_is_explained(name, content, message, image, tmp_path):
    with pytest.raises(solver.InputError, match=message):
        listed(image, tmp_path / name, content, origin=0)


def test_sky_positions_need_a_wcs(tmp_path):
    with pytest.raises(solver.InputError, match="no WCS"):
        listed(frame()[0], tmp_path / "s.csv", "ra,dec\n10,10\n")
