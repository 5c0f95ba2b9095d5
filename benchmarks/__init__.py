"""What the manual's figures are measured with. `python -m benchmarks` lists the commands."""
