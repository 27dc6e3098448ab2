""".tim files as people keep them, read as tempo2 (readTimfile.C) and tempo (arrtim.f) read them."""

from orbsparse.readers.tim.read import read_tim, read_toas
from orbsparse.readers.tim.walk import files_read

__all__ = ["files_read", "read_tim", "read_toas"]
