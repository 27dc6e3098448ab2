import sys

from orbsparse.cli.main import main

sys.exit(main())
