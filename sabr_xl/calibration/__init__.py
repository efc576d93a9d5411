"""Quotes in, fitted smiles out."""
