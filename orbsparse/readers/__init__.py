"""One module a file format, each giving Listings. Nothing outside this folder knows a format."""
