"""Making runs: the runner, and its pools of local processes, Dask workers or SLURM jobs."""
