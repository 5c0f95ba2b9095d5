"""A solver's files: templates and formats for what it reads, and rules for what it writes."""
