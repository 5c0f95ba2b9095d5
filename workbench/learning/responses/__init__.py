"""What is learnt of each output from the runs, behind one protocol."""
