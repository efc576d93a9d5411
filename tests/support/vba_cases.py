"""Formulas that the wrappers must get right, whichever road takes them to Python."""

from tests.support.oracles import exact_vol

CELLS = {"A1": 40_000.0, "A2": "text", "A3": "=NA()", "B1": 0.25, "C1": 0.5}
VOL = float(exact_vol("legacy", 50_000, 40_000, 0.25, 25_000, 0, -0.2, 2e-5))
NUM, VALUE, NA = (["error", number] for number in (2036, 2015, 2042))
CASES = {
    "SABR_N_Shift(50000, 40000, 0.25, 25000, 0, -0.2, 0.00002, 0)": VOL,
    'SABR_N_Shift(50000, Range("A1"), Range("B1"), 25000, Range("Z9"), -0.2, 0.00002, Range("Z9"))': VOL,
    'SABR_N_Shift(50000, Range("A1:A3"), 0.25, 25000, 0, -0.2, 0.00002, 0)': [[VOL], [VALUE], [NA]],
    'SABR_Strike(Range("A1:A2"), Array(0, 10000))': [[40_000, NUM], [VALUE, VALUE]],
    'SABR_NormalVol(1, 1, Range("B1:C1"), 0.5, 0, 0, 0)': [0.5, 0.5],
    'SABR_OptionPrice("black", 100, 90, 0, 0.2, "Call", , 0.5)': 5,
    "SABR_BlackVol(100, 100, 1, 0.2, 1, 1.2, 0.3)": NUM,
    "SABR_XofZ(CVErr(2007), 0)": ["error", 2007],
    "SABR_XofZ(CVErr(2045), 0)": ["error", 2045],
    'SABR_XofZ(Range("A1,B1"), 0)': VALUE,
    'SABR_Fit("black", 100, Array(90, 110), 1, Array(0.2, 0.2))': [
        NUM,
        NUM,
        NUM,
        NUM,
        "too few quotes (2 of 3 strikes)",
    ],
    'SABR_Why("SABR_BlackVol", 100, 100, 1, 0.2, 1, 1.2, 0.3)': "rho = 1.2 must be between -1 and 1",
}


def run_cases(addin):
    for address, value in CELLS.items():
        addin.excel.sheet().set_value(address, value)
    return {expression: addin.value(expression) for expression in CASES}


def comparable(value):
    if isinstance(value, list | tuple):
        return [comparable(item) for item in value]
    return round(value, 6) if isinstance(value, float) else value
