"""The effects that make up an Ephemeris, one a file. component.py says what each provides."""
