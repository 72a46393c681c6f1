// The yardstick for `diff` where diffoci is not installed: one pass over these gzip files, in the same runtime.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';

const CHUNK_BYTES = 256 * 1024;

for (const path of process.argv.slice(2)) {
  const hash = createHash('sha256');
  await pipeline(
    createReadStream(path, { highWaterMark: CHUNK_BYTES }),
    createGunzip({ chunkSize: CHUNK_BYTES }),
    hash,
  );
  console.log(hash.digest('hex'));
}
