"""Prices, implied vols and Greeks."""
