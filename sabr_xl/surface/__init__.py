"""Across strikes and expiries: interpolation, local vol, density and arbitrage."""
