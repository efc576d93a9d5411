"""Files, cells and Deribit in; one quotes table out. Units and spellings are settled here."""
