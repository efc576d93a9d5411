"""What Set up sheet asks, in order. The ribbon's VBA is generated from this list."""

from typing import NamedTuple


class Question(NamedTuple):
    key: str
    prompt: str
    points_at_cells: bool = True
    required: bool = True
    default: str = ""


QUESTIONS = (
    Question("vols", "Select the market vols: the grid without its headers, or the vol column of a list."),
    Question("strikes", "Select the strikes or moneyness points of those vols."),
    Question(
        "strike_unit",
        "What are those? Type absolute, log (for ln(K/F)), percent (of the forward) or bp (from the forward).",
        points_at_cells=False,
        default="absolute",
    ),
    Question("expiries", "Select the expiries: years, or labels such as 7D and 3M."),
    Question("forwards", "Select the forwards: one cell, one an expiry, or one a quote."),
    Question("alpha", "Select the cells that receive alpha, one an expiry."),
    Question("rho", "Select the cells that receive rho."),
    Question("nu", "Select the cells that receive nu."),
    Question(
        "model",
        "Which model? Type legacy (for SABR_N_Shift), normal, black or arbitrage_free.",
        points_at_cells=False,
        default="legacy",
    ),
    Question("beta", "Select the cell that holds beta. Cancel for 0, or 1 with black.", required=False),
    Question("shift", "Select the cell that holds the shift. Cancel for none.", required=False),
    Question("weights", "Select your own weights. Cancel to weight at-the-money most.", required=False),
    Question("sse", "Select the cells that receive the SSE. Cancel to leave it out.", required=False),
    Question("status", "Select the cells that receive the status. Cancel to leave it out.", required=False),
)
