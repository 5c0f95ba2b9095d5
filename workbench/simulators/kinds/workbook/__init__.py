"""Models that are spreadsheets."""
