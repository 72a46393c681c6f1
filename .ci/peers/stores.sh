# Peers of the stores: the compressors whose output we read.
from_debian bzip2
