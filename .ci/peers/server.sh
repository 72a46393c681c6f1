# Peers of the server: PostgreSQL, a browser, and an S3 server that checks signatures.
from_debian chromium fonts-dejavu-core postgresql
from_conda seaweedfs weed weed
