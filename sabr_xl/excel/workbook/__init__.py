"""Writes workbooks. One writer serves every market and model."""
