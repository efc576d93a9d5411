"""Quotes by delta: calls and puts, or ATM with risk reversals and butterflies. Each is given its strike."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats, Mask
from sabr_xl.errors import InputError
from sabr_xl.faults import Faults
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.headers import VOLS
from sabr_xl.market.parsing.labels import CURRENCY_PAIR, from_atm, is_delta, is_delta_neutral, option_side, read_delta
from sabr_xl.market.parsing.numbers import tidy
from sabr_xl.market.tables.columns import Column, Reading
from sabr_xl.market.units.forwards import given_forwards, needs_forwards, read_carry, read_spot
from sabr_xl.market.units.vols import DIVISORS, Underlying, annualised, read_vols
from sabr_xl.vanilla.delta import atm_strike, strike_from_delta

_SPREADS = ["risk reversal", "butterfly"]
# FX desks use spot deltas up to a year, give or take its holidays, and forward deltas beyond.
_LAST_SPOT_DELTA_YEARS = 1.02
_TITLED_KIND = re.compile(
    r"\b(?:spot|forward|fwd)[ _-]deltas?\b|; delta(?: type| convention)?[:;] (?:spot|forward|fwd)\b(?!;? ?\d)",
    re.IGNORECASE,
)
_TITLED_ATM_FORWARD = re.compile(r"\batmf\b|\batm[ =:-]+(?:is )?(?:the )?(?:forward|fwd)", re.IGNORECASE)
_TITLED_STRADDLE = re.compile(r"\bdns\b|delta[ -]neutral", re.IGNORECASE)
_TITLED_PREMIUM = re.compile(
    r"(?P<not>\b(?:non?|not|without)[ -])?prem(?:ium)?\.?[ _-]?(?:adj|incl|(?P<out>excl|unadj))", re.IGNORECASE
)


def is_by_delta(reading: Reading) -> bool:
    column = reading.fields.get("strike")
    if column is None or "instrument" in reading.fields:
        return False
    if str(reading.options.strike_unit).endswith("delta") or (
        column.plain_numbers is None and column.each(is_delta).any()
    ):
        # Under "Strike", 25C is a call struck at 25.
        return column.words != {"strike"} or not all(re.fullmatch(r"[\d.]+ ?[CP]", tidy(c)) for c in column.sample)
    return "delta" in column.words and not reading.options.strike_unit


def _labels(reading: Reading) -> pd.DataFrame:
    """Each row's `kind` (atm, call, put, risk reversal or butterfly) and the `size` of its delta."""
    column = reading.fields["strike"]
    atm = column.each(lambda cell: from_atm(cell) == "" or is_delta_neutral(cell), bool)
    kind = np.where(atm, "atm", column.each(lambda cell: getattr(read_delta(cell), "kind", "")))
    size = column.each(lambda cell: getattr(read_delta(cell), "size", np.nan), float)
    unsized = column.each(lambda cell: is_delta(cell) and not re.search(r"\d|dn", str(cell).lower()), bool)
    if unsized.any() and (sizes := reading.fields.get("delta", column)) is not column:
        given = sizes.each(lambda cell: getattr(read_delta(f"RR {tidy(cell)}"), "size", np.nan), float)
        sizes.refuse(unsized & np.isnan(given), "is not a delta such as 25")
        size = np.where(unsized, given, size)
    elif unsized.any():
        reading.note("Risk reversals and butterflies with no size are taken as 25 delta (else label them, as RR10).")
    bare = reading.numbers(column.blanked(atm | np.isfinite(size)), "delta").values
    size = np.where(np.isnan(size), bare / (100 if (np.abs(bare) > 1.5).any() else 1), size)
    if (unsigned := (kind == "") & np.isfinite(size)).any():
        said = column.words & {"call", "put"}
        if np.nanmax(np.abs(size)) > 1:
            raise NeedsOption(f"the strike {column.describe(int(np.nanargmax(size)))} is no delta", "strike_unit")
        if reading.options.strike_unit:
            side = np.array(reading.options.strike_unit.removesuffix("-delta"))
        elif (size < 0).any():
            side = np.array("call")
        elif len(said) == 1 or "option" in reading.fields:
            side = np.array(said.pop()) if said else reading.fields["option"].each(option_side)
        else:
            problem = f"the delta {column.describe(int(unsigned.argmax()))} could be a call's or a put's"
            raise NeedsOption(problem, "strike_unit", "call-delta|put-delta")
        kind = np.where(unsigned, np.where(size < 0, "put", side), kind)
    return pd.DataFrame({"kind": kind, "size": np.abs(size)})


def _wings_from_spreads(quotes: pd.DataFrame, column: Column, kept: str) -> pd.DataFrame:
    """A risk reversal's row becomes the call, and its butterfly's the put: ATM + butterfly +/- risk reversal / 2."""
    kind, vol = quotes["kind"], quotes["vol"]
    atm = vol.where(kind == "atm").groupby(quotes["smile"]).transform(kept)
    pairs = [quotes["smile"], quotes["size"]]
    reversal, fly = (vol.where(kind == name).groupby(pairs).transform(kept) for name in _SPREADS)
    is_spread, is_call = kind.isin(_SPREADS), kind == "risk reversal"
    # A call or put that is quoted outright as well needs no working out.
    outright = (vol.notna() & kind.isin(["call", "put"])).groupby(pairs).transform("any").eq(True)
    column.refuse(((kind == "butterfly") & (vol > 0.8 * atm)).to_numpy(), "is a whole vol, not a spread over ATM")
    # Each row keeps its own quote, so that two that differ are not taken for duplicates.
    reversal, fly = reversal.mask(is_call, vol), fly.mask(kind == "butterfly", vol)
    wings = (atm + fly + np.where(is_call, 0.5, -0.5) * reversal).mask(outright)
    column.refuse((is_spread & (wings <= 0)).to_numpy(), "gives a negative vol")
    return quotes.assign(vol=vol.mask(is_spread, wings), kind=kind.mask(is_spread, np.where(is_call, "call", "put")))


def _convention(reading: Reading, pair: re.Match[str] | None, has_foreign_rate: bool) -> tuple[str, str]:
    """The convention, and why."""
    if stated := reading.options.delta:
        if stated.startswith("spot") and not has_foreign_rate:
            raise InputError("spot deltas need the foreign rate: add a column r_for, or a spot, a forward and a rate")
        return stated, "as asked"
    label = f"{reading.title}; {reading.fields['strike'].header}"
    kinds = {"spot" if "spot" in kind.lower() else "forward" for kind in _TITLED_KIND.findall(label)}
    premium = _TITLED_PREMIUM.search(label)
    # The premium is paid in the foreign currency, and so comes off the delta, unless the domestic one is the dollar.
    adjusted = "_pa" * bool(not (premium["not"] or premium["out"]) if premium else pair and pair[2] != "USD")
    if kinds == {"spot"} and not has_foreign_rate:
        reading.note("Warning: the deltas are titled spot, which needs the foreign rate: pass --dividend-yield.")
        kinds = set()
    usual = "spot" if has_foreign_rate and (pair or "yield" in reading.fields) else "forward"
    why = f"as is usual for {pair[1]}{pair[2]}" if pair and has_foreign_rate else "by default"
    return (min(kinds) if len(kinds) == 1 else usual) + adjusted, why + " except as titled" * bool(kinds or premium)


def _forwards(reading: Reading, smile: np.ndarray, years: Floats) -> tuple[Floats, Floats]:
    """Forwards, and the foreign discount factors where they can be known."""
    spot, carry = read_spot(reading, smile), read_carry(reading, smile)
    forward = given_forwards(reading, smile, spot)[0]
    if np.isnan(forward).all() and np.isnan(spot).all():
        reading.note("No forwards: 1 (100% moneyness) stands in.")
        forward = np.ones(len(smile))
    elif np.isnan(forward).all():
        if np.isnan(carry.rate).all():
            problem = "there is no forward, only a spot with no interest rate"
            raise needs_forwards(reading, problem, len(np.unique(smile)), float(np.nanmedian(spot)))
        forward = carry.forward(spot, years)
        reading.note(f"Forwards: {carry.describe()}.")
    implied = forward / spot * np.exp(-carry.rate * years)
    return forward, np.where(np.isnan(carry.income), implied, np.exp(-carry.income * years))


def _vols(reading: Reading, labels: pd.DataFrame, underlying: Underlying) -> dict[str, Floats]:
    is_spread, smile = labels["kind"].isin(_SPREADS).to_numpy(), labels["smile"].to_numpy()
    outright = reading.copy()
    outright.options = replace(reading.options, convention="black")
    outright.fields |= {name: reading.fields[name].blanked(is_spread) for name in VOLS if name in reading.fields}
    centre = labels["kind"] == "atm"
    vols, unit = read_vols(outright, underlying, smile, (centre if centre.any() else labels["size"] == 0.5).to_numpy())
    reading.notes = outright.notes
    if unit is None or reading.options.convention == "normal":
        raise InputError("quotes by delta need Black vols: at the money, or of calls and puts")
    for name in vols:
        spreads = annualised(reading.fields[name], reading).labelled(DIVISORS[unit.unit]).values
        vols[name] = np.where(is_spread, spreads, vols[name])
    if is_spread.any() and "vol" not in vols:
        return {"vol": vols["mid_vol"] if "mid_vol" in vols else np.mean(list(vols.values()), axis=0)}
    return {"vol": vols["vol"]} if is_spread.any() else vols


def read_by_delta(reading: Reading, frame: pd.DataFrame, smile: np.ndarray, name: str | None, crypto: bool) -> None:
    """Add `forward`, `strike` and the vols to the frame."""
    years, column = frame["years"].to_numpy(), reading.fields["strike"]
    forward, foreign_discount = _forwards(reading, smile, years)
    quotes = _labels(reading).assign(smile=smile)
    vols = _vols(reading, quotes, Underlying("crypto" if crypto else "other", float(np.nanmedian(forward))))
    has_spreads, kept = bool(quotes["kind"].isin(_SPREADS).any()), reading.options.duplicates or "first"
    quotes["vol"] = vols.get("vol", vols.get("mid_vol", np.mean(list(vols.values()), axis=0)))
    if has_spreads:
        quotes = _wings_from_spreads(quotes, reading.fields.get("vol", column), kept)
        vols = {"vol": quotes["vol"].to_numpy()}

    pair = CURRENCY_PAIR.search(f"{name or ''} {reading.title}".upper())
    convention, why = _convention(reading, pair, bool(np.isfinite(foreign_discount).any()))
    long: Mask = (years > _LAST_SPOT_DELTA_YEARS) & (convention.startswith("spot") and not reading.options.delta)
    discount = np.where(long | convention.startswith("forward"), 1.0, foreign_discount)
    says = {tidy(cell).lower() for cell in column.distinct[1]}
    is_forward = "atmf" in says or _TITLED_ATM_FORWARD.search(reading.title)
    is_straddle = any(map(is_delta_neutral, says)) or _TITLED_STRADDLE.search(reading.title)
    neutral = bool(is_straddle or ((has_spreads or pair) and not is_forward))
    delta = quotes["size"].to_numpy() * np.where(quotes["kind"] == "put", -1, 1)
    # Two quotes for one delta get one strike, so that they are seen to clash.
    vol = quotes.groupby(["smile", "kind", "size"], dropna=False)["vol"].transform(kept).to_numpy()
    strike = np.where(
        quotes["kind"] == "atm",
        atm_strike(forward, years, vol, convention, "delta_neutral" if neutral else "forward", Faults()),
        strike_from_delta(forward, delta, years, vol, convention, discount, Faults()),
    )
    usable = np.isfinite(vol * forward * delta) & (years > 0) & (np.abs(delta) < 1) & (delta != 0)
    column.refuse(usable & np.isnan(strike), f"is a {convention} delta that no strike has")
    frame["forward"], frame["strike"] = forward, strike
    frame[list(vols)] = np.column_stack(list(vols.values()))

    words = convention.replace("_pa", ", premium-adjusted") + (", but forward beyond a year" if long.any() else "")
    atm = f" ATM: {'the delta-neutral straddle' if neutral else 'the forward'}." * bool((quotes["kind"] == "atm").any())
    flies = " Butterflies: the smile's, not the broker's strangle." * has_spreads
    reading.note(f"Deltas: {words}, {why} (--delta changes that).{atm}{flies}")
