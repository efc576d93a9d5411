"""SABR volatility surfaces for Excel and Python."""
