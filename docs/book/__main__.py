import sys

from .building import build

sys.exit(build())
