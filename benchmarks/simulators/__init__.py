"""Studies that drive an external program."""
