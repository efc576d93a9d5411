"""Strikes read from deltas, against QuantLib's BlackDeltaCalculator."""

import math

import pytest
import QuantLib as ql

from sabr_xl import InputError
from tests.support.chains import workbook

SPOT, RATE, FOREIGN = 1.25, 0.04, 0.03
VOLS = {-0.1: 0.105, -0.25: 0.096, 0: 0.09, 0.25: 0.088, 0.1: 0.091}
TYPES = {
    "forward": ql.DeltaVolQuote.Fwd,
    "spot": ql.DeltaVolQuote.Spot,
    "forward_pa": ql.DeltaVolQuote.PaFwd,
    "spot_pa": ql.DeltaVolQuote.PaSpot,
}


def strikes(convention, years=0.5, atm=ql.DeltaVolQuote.AtmDeltaNeutral):
    found = []
    for delta, vol in VOLS.items():
        discounts = math.exp(-RATE * years), math.exp(-FOREIGN * years)
        side = ql.Option.Put if delta < 0 else ql.Option.Call
        calculator = ql.BlackDeltaCalculator(side, TYPES[convention], SPOT, *discounts, vol * math.sqrt(years))
        found.append(calculator.strikeFromDelta(delta) if delta else calculator.atmStrike(atm))
    return found


def assert_smile(quotes, want):
    assert quotes["strike"].tolist() == pytest.approx(want, rel=1e-8)
    assert quotes["vol"].tolist() == pytest.approx(list(VOLS.values()))


def spreads(pair="EURUSD", tenor="6M"):
    return f"Pair,Tenor,Spot,rd,rf,ATM,25D RR,25D BF,10D RR,10D BF\n{pair},{tenor},1.25,4,3,9,-0.8,0.2,-1.4,0.8"


@pytest.mark.parametrize("convention", TYPES)
def test_each_convention(read_file, convention):
    quotes = read_file(spreads(), delta=convention)
    assert_smile(quotes, strikes(convention))
    assert f"Deltas: {convention.replace('_pa', ', premium-adjusted')}, as asked" in quotes.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("pair", "years", "convention"),
    [("EURUSD", 1, "spot"), ("EUR/USD", 2, "forward"), ("USDCAD", 1, "spot_pa"), ("EURGBP", 2, "forward_pa")],
)
def test_a_pair_takes_its_markets_convention(read_file, pair, years, convention):
    assert_smile(read_file(spreads(pair, f"{years}Y")), strikes(convention, years))


FORWARD = SPOT * math.exp(0.005)
PERCENTS = ",".join(str(100 * vol) for vol in VOLS.values())
LABELS = ["10DP", "25DP", "ATM", "25DC", "10DC"]


def rows(labels):
    return "\n".join(f"6M,{FORWARD},{label},{vol}" for label, vol in zip(labels, VOLS.values(), strict=True))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (f"Expiry,Fwd,{','.join(LABELS)}\n6M,{FORWARD},{PERCENTS}", {}),
        (f"Expiry,Fwd,Put 10,put_25d,ATM vol,25\u0394 Call,IV_10C\n6M,{FORWARD},{PERCENTS}", {}),
        (f"Vols by call delta\nExpiry,Fwd,90,75,ATM,25,10\n6M,{FORWARD},{PERCENTS}", {}),
        (f"Expiry,Fwd,0.1,0.25,ATM,0.75,0.9\n6M,{FORWARD},{PERCENTS}", {"strike_unit": "put-delta"}),
        (f"Expiry,Fwd,Delta,Vol\n{rows([-10, -25, 'ATM', 25, 10])}", {}),
        (f"Expiry,Fwd,Pillar,Vol\n{rows(LABELS)}", {}),
        (
            f"Delta,6M,1Y\nForward,{FORWARD},1\n"
            + "\n".join(f"{a},{b}," for a, b in zip(LABELS, VOLS.values(), strict=True)),
            {},
        ),
    ],
)
def test_calls_and_puts_by_forward_delta(read_file, content, options):
    assert_smile(read_file(content, **options), strikes("forward", atm=ql.DeltaVolQuote.AtmFwd))


def test_bloombergs_bids_and_asks(read_file):
    labels = ["10D Put EUR", "25D Put EUR", "ATM", "25D Call EUR", "10D Call EUR"]
    sheet = [
        ["Exp", *(cell for label in labels for cell in (label, None))],
        [None, *["Bid", "Ask"] * 5],
        ["6M", *(100 * vol + half for vol in VOLS.values() for half in (-0.1, 0.1))],
    ]
    assert_smile(read_file(workbook(EURUSD=sheet), forward=FORWARD), strikes("forward"))


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("Expiry,Spot,25P,ATM,25C\n1M,1.25,9,9,9", {}, "only a spot with no interest rate: pass --forward"),
        ("Expiry,Fwd,25P,ATM,25C\n1M,1.25,9,9,9", {"delta": "spot"}, "spot deltas need the foreign rate"),
        ("Expiry,Fwd,ATM,RR25,BF25\n1M,1.25,9,30,1", {}, "gives a negative vol"),
        ("Expiry,Fwd,25P,ATM,90C\n5Y,1.25,90,90,90", {"delta": "forward_pa"}, "'90C' at .* that no strike has"),
    ],
)
def test_refusals(read_file, content, options, words):
    with pytest.raises(InputError, match=words):
        read_file(content, **options)


@pytest.mark.parametrize(
    ("title", "pair", "convention", "atm"),
    [
        ("Forward deltas", "EURUSD", "forward", ql.DeltaVolQuote.AtmDeltaNeutral),
        ("Spot delta (premium included)", "EURUSD", "spot_pa", ql.DeltaVolQuote.AtmDeltaNeutral),
        ("Fwd delta; premium excluded; ATM = forward", "USDCAD", "forward", ql.DeltaVolQuote.AtmFwd),
        ("Not premium-adjusted", "USDCAD", "spot", ql.DeltaVolQuote.AtmDeltaNeutral),
    ],
)
def test_a_title_comes_before_the_markets_convention(read_file, title, pair, convention, atm):
    assert_smile(read_file(f"{title}\n{spreads(pair)}"), strikes(convention, atm=atm))


def test_titled_spot_deltas_with_no_foreign_rate_get_a_warning(read_file):
    quotes = read_file(f"Spot deltas\nExpiry,Fwd,{','.join(LABELS)}\n6M,{FORWARD},{PERCENTS}")
    assert any(note.startswith("Warning: the deltas are titled spot") for note in quotes.attrs["notes"])


@pytest.mark.parametrize(
    "content",
    [
        f"Tenor,Fwd,Delta,ATM,RR,BF\n6M,{FORWARD},25,9,-0.8,0.2\n6M,{FORWARD},10,9,-1.4,0.8",
        f",,,25 delta,,10 delta,\nTenor,Fwd,ATM,RR,BF,RR,BF\n6M,{FORWARD},9,-0.8,0.2,-1.4,0.8",
        f'{{"T": 0.5, "fwd": {FORWARD}, "atm_vol": 9, "deltas": [0.25, 0.1], "rr": [-0.8, -1.4], "bf": [0.2, 0.8]}}',
    ],
)
def test_the_sizes_of_bare_risk_reversals_stand_elsewhere(read_file, content):
    assert_smile(read_file(content), strikes("forward"))


@pytest.mark.parametrize("header", ["ATM,RR,BF", "ATM,25DP,25DC"])
def test_two_quotes_for_one_delta_clash(read_file, header):
    with pytest.raises(InputError, match="different quotes for one option"):
        read_file(f"Tenor,{header}\n6M,9,6.5,6.2\n6M,9,7,6.4")
