"""Prints the rpy2 to install for the R in use: pip install "$(python -m hsuv.r)"."""

import sys

from hsuv.errors import HsuvError
from hsuv.r.transport import requirement

if __name__ == "__main__":
    try:
        print(requirement(*sys.argv[1:2]))
    except HsuvError as error:
        sys.exit(str(error))
