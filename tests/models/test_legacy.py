import csv
from pathlib import Path

import pytest

from sabr_xl.excel.udfs import SABR_N_ATM, SABR_N_Shift

with (Path(__file__).parents[1] / "reference" / "legacy_vectors.csv").open() as file:
    ROWS = list(csv.reader(file))[1:]
INPUTS = [[float(cell) for cell in row[:8]] for row in ROWS]
EXPECTED = [row[8] if row[8].startswith("#") else pytest.approx(float(row[8]), rel=1e-12, abs=0) for row in ROWS]


def test_every_vba_output_cell_by_cell():
    assert len(ROWS) == 577
    assert [SABR_N_Shift(*inputs) for inputs in INPUTS] == EXPECTED


def test_every_vba_output_as_one_range():
    assert SABR_N_Shift(*map(list, zip(*INPUTS, strict=True))) == [EXPECTED]


def test_atm_function_is_the_vba_output_at_the_money():
    cases = [(i, want) for i, want in zip(INPUTS, EXPECTED, strict=True) if i[0] == i[1] and i[7] == 0]
    assert len(cases) > 50
    assert [SABR_N_ATM(i[0], *i[2:7]) for i, _ in cases] == [want for _, want in cases]


def test_a_hagan_nu_gives_millions():
    assert SABR_N_Shift(50_000, 40_000, 0.25, 25_000, 0, -0.2, 1, 0) == pytest.approx(44e6, rel=0.02)
    assert SABR_N_Shift(50_000, 40_000, 0.25, 25_000, 0, -0.2, 1 / 50_000, 0) == pytest.approx(26_371, abs=0.5)
