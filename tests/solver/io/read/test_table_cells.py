"""Nothing in a user's table is changed or dropped without a word."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import solver
from solver.io.read.star_lists import read_star_list
from solver.io.write.exports import save_table
from tests.solver.io.scenes import cube, frame

FRAME, PLACES = frame(grid=(2, 4))
LONG = 5853498713190525697


@pytest.fixture
def read(tmp_path):
    def table(*lines):
        (tmp_path / "p.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_star_list(tmp_path / "p.csv", needs_positions=False)

    return table


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "012", "100"],
        ["Na", "Na", "Na"],
        ["none", "V", "NA"],
        ["1", "2", "N1"],
        ["21:05", "21:06:30", ""],
        [str(LONG), "", str(LONG + 2)],
        [str(2**64 + 1), "1", "2"],
        ["m²", "µ", "1-2-10"],
    ],
)
def test_labels_stay_as_written(read, cells):
    assert read("k,v", *(f"1,{cell}" for cell in cells)).properties["v"].tolist() == cells


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("2023-02-25T21:30:00+02:00", 19.5),
        ("25.02.2023 06:00", 6),
        ("2/25/23 9:30 PM", 21.5),
        ("25/02/2023 12:00:00 AM", 0),
        ("2023/02/25", 0),
        ("25-Feb-23", 0),
        ('"February 25, 2023"', 0),
    ],
)
def test_a_spreadsheets_dates_are_dates(read, cell, hours):
    table = read("k,v", f"1,{cell}", "2,")
    assert_allclose(table.properties["v"] - 60000, [hours / 24, np.nan], atol=1e-9)
    assert not table.warnings


def test_one_date_settles_the_order_of_its_column(read):
    assert read("v", "01/03/2023", "25/02/2023").properties["v"].tolist() == [60004, 60000]


@pytest.mark.parametrize(
    ("lines", "said", "name", "last"),
    [
        (["v", "01/03/2023", "02/03/2023"], "ambiguous", "v", "02/03/2023"),
        (["v", "0.5", ">20", "1.5"], "'>20'", "v", 1.5),
        (["v,v", "1,2"], "v_2", "v_2", 2),
        (["name,v", "a,1", "Mean,2"], "line 3", "v", 1),
    ],
)
def test_what_is_not_taken_as_written_is_told(read, lines, said, name, last):
    table = read(*lines)
    assert said in table.warnings[0] and table.properties[name][-1] == last


@pytest.mark.parametrize("title", [["Stars"], ["Stars,"], ["Stars, March", ""], ["Run 5", "by night", ","]])
def test_titles_are_passed_over(read, title):
    assert read(*title, "name,v", "a,1", "b,2", "c,3").properties["v"].tolist() == [1, 2, 3]


def test_a_column_without_a_name_is_kept(read):
    assert list(read(",v,", "0,1,a", "1,2,b").properties) == ["v", "column_3"]


def test_identifiers_keep_their_digits_when_stars_are_unmatched(tmp_path):
    (tmp_path / "p.csv").write_text("x,y,id\n" + "".join(f"{x},{y},{LONG}\n" for y, x in PLACES[:3]))
    stamps = solver.load(FRAME, properties=tmp_path / "p.csv")
    assert sorted(stamps.properties["id"]) == [""] * 5 + [str(LONG)] * 3
    assert "5 of the 8" in next(each for each in stamps.warnings if each.kind == "table_unmatched")


def test_python_values_and_a_column_in_two_tables():
    first = {"id": [LONG, np.nan] * 4, "day": [datetime.date(2023, 2, 25)] * 8, "v": [1] * 8}
    stamps = solver.load(cube(), properties=[first, {"v": [2] * 8}])
    assert stamps.properties["id"][:2].tolist() == [str(LONG), ""] and stamps.properties["day"][0] == 60000
    assert [each.kind for each in stamps.warnings] == ["table_cells"]


def test_an_accent_in_a_column_name_is_marked_for_spreadsheets(tmp_path):
    save_table(solver.reconstruct(solver.Stamps(cube(), properties={"é": range(8)})), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8").startswith("\ufeffstamp,")
