"""Small option chains with known parameters."""

from datetime import UTC, datetime

from tests.support.oracles import exact_price, exact_vol

NOW = datetime(2026, 1, 2, 12, tzinfo=UTC)
YEARS = (datetime(2026, 3, 27, 8, tzinfo=UTC) - NOW).total_seconds() / (365 * 86_400)
TRUE = (0.6, -0.25, 1.2)


def chain(market="BTC", forward=70_500.0, strikes=(50_000, 60_000, 68_000, 72_000, 85_000, 100_000)):
    rows = []
    for strike in strikes:
        vol = float(exact_vol("black", forward, strike, YEARS, TRUE[0], 1, *TRUE[1:]))
        for letter, sign in (("C", 1), ("P", -1)):
            price = float(exact_price("black" if "_" in market else "inverse", forward, strike, YEARS, vol, sign))
            half_spread = 2e-4 * (forward if "_" in market else 1)
            rows.append(
                {
                    "instrument_name": f"{market}-27MAR26-{strike}-{letter}".replace(".", "d"),
                    "creation_timestamp": int(NOW.timestamp() * 1000),
                    "underlying_price": forward,
                    "mark_iv": 100 * vol,
                    "mark_price": price,
                    "bid_price": price - half_spread,
                    "ask_price": price + half_spread,
                }
            )
    return rows


def linear_reply():
    return {
        "result": chain("XRP_USDC", 0.63, (0.45, 0.55, 0.625, 0.7, 0.9))
        + chain("SOL_USDC", 150.0, (120, 140, 160, 200))
    }
