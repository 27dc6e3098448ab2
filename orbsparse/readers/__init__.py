"""One module a file format, each giving CandidateLists. Nothing outside this folder knows a format."""
