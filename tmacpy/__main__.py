import sys

from tmacpy.apps._main import main

sys.exit(main())
