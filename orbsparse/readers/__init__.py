"""One module for each input format. Each hands over CandidateLists, in the files' own frames."""
