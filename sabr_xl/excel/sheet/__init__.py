"""A live sheet: its named ranges, and reading and writing them safely."""
