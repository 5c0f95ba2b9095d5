"""The ledger: every run of a model, kept in SQLite, with the ways in which runs get there."""
