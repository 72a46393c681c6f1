// Writes deltas by hand, from tar-diff's description of its format.
import { Zstd } from '@hpcc-js/wasm-zstd';

const zstd = await Zstd.load();

function operation(code, size, bytes = '') {
  const varint = [];
  for (let rest = size; varint.length === 0 || rest > 0; rest = Math.floor(rest / 128)) {
    varint.push((rest % 128) + (rest > 127 ? 128 : 0));
  }
  return Buffer.concat([Buffer.from([code, ...varint]), Buffer.from(bytes)]);
}

export const data = (bytes) => operation(0, bytes.length, bytes);
export const open = (path) => operation(1, path.length, path);
export const copy = (size) => operation(2, size);
export const add = (bytes) => operation(3, bytes.length, bytes);
export const seek = (position) => operation(4, position);

export const HEADER = Buffer.from('tardf1\n\0');
export const frameOf = (...operations) => zstd.compress(Buffer.concat(operations), 1);
export const deltaOf = (...operations) => Buffer.concat([HEADER, frameOf(...operations)]);
export const repeated = (count, ...operations) => Buffer.concat(Array(count).fill(Buffer.concat(operations)));
