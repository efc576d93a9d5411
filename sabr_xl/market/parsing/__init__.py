"""What a single cell or header means."""
