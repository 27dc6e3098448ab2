"""The method of Freire, Kramer & Lyne (2001, MNRAS 322, 885), step by step."""
