"""What is written to the disk: checkpoints, studies and logs."""
