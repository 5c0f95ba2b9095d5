"""The work of each command that is more than one question to the campaign."""
