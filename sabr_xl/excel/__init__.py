"""Everything that knows about Excel. Importing this package does not load xlwings."""
