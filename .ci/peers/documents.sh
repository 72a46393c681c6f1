# For scripts/lint-python, and to make a HEIC file as a phone would.
from_debian flake8 mypy libheif-examples
