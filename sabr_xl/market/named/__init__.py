"""Sheets that point at their inputs and outputs with named ranges, live or saved."""
