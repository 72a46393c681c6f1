"""The converter, under the name by which Dangerzone starts it."""

import convert

convert.run([])
