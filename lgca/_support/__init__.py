"""What all three packages share: argument checks, formulas, files, threads and style. Import its modules by name."""
