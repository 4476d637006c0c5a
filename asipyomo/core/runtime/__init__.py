"""What concerns the running program and not the mathematics: files, threads, logs and time."""
