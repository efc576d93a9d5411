"""Users' own layouts."""

import numpy as np
from openpyxl.utils import get_column_letter

from tests.support.oracles import textbook_vol

MONEYNESS = [-0.2, -0.1, 0.0, 0.1, 0.2]


def true_parameters(count):
    """Rows of alpha, rho and nu."""
    return [
        [30_000.0 + 100 * i for i in range(count)],
        [-0.3 + 0.01 * i for i in range(count)],
        [3e-5 / (1 + i / 9) for i in range(count)],
    ]


def vba_layout(count=3):
    """Like the VBA workbook: a column an expiry, with alpha, rho and nu from C12 down. Gives cells and names."""
    years, end = np.arange(1, count + 1) * 0.1, get_column_letter(count + 2)
    alpha, rho, nu = map(np.array, true_parameters(count))
    vols = textbook_vol("legacy", 50_000.0, 50_000 * np.exp(MONEYNESS)[:, None], years, alpha, 0, rho, nu)
    cells = {
        "C3": [[50_000], [0], [0]],
        "C10": years.tolist(),
        "C12": [[1.0] * count, [0.0] * count, [2.0] * count],
        "B20": [[m, *row] for m, row in zip(MONEYNESS, vols.tolist(), strict=True)],
        "C30": "=SABR_N_Shift($C$3,$C$3*EXP($B20),C$10,C$12,$C$4,C$13,C$14,$C$5)",
    }
    names = {
        "sabr_in_vols": f"C20:{end}24",
        "sabr_in_strikes": "B20:B24",
        "sabr_in_expiries": f"C10:{end}10",
        "sabr_in_forwards": "C3",
        "sabr_set_beta": "C4",
        "sabr_set_shift": "C5",
        "sabr_set_model": '"legacy"',
        **{
            f"sabr_out_{key}": f"C{row}:{end}{row}"
            for row, key in enumerate(("alpha", "rho", "nu", "sse", "status"), 12)
        },
    }
    return cells, names
