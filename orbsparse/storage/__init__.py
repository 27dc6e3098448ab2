"""What is kept on disk: .par files, JSON, CSV and output folders."""
