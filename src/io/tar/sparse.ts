// GNU tar's four ways to store a file without its holes. Each lists the parts that hold data.
import type { ByteReader } from '../byte-reader.ts';
import { BLOCK_BYTES, type ByteString } from './entry.ts';
import { badTar, numberField } from './fields.ts';

const MAX_SPARSE_PARTS = 100_000;
const ZEROS = new Uint8Array(256 * 1024);

export interface Sparse {
  /** How many bytes of the entry are in the tar. */
  storedSize: number;
  /** The offset and the length of each part, in turn. Undefined when the list starts the entry's data. */
  map: number[] | undefined;
}

const badMap = (source: string) => badTar(source, `a sparse file's map is bad, or has over ${MAX_SPARSE_PARTS} parts`);
const decimal = (text: string) => (/^\d+$/.test(text) ? Number(text) : Number.NaN);

/** The old form has four parts in the header, and 21 in each block that follows it. */
export async function readOldMap(
  header: Buffer,
  read: (length: number) => Promise<Buffer>,
  source: string,
): Promise<number[]> {
  const map: number[] = [];
  for (let table = header.subarray(386, 483); map.length <= 2 * MAX_SPARSE_PARTS; ) {
    for (let at = 0; at + 24 < table.length && table[at] !== 0; at += 24) {
      map.push(numberField(table, at, 12), numberField(table, at + 12, 12));
    }
    const isContinued = table.at(-1) !== 0;
    if (!isContinued) return map;
    table = (await read(BLOCK_BYTES)).subarray(0, 505);
  }
  throw badMap(source);
}

export function mapInRecords(pax: ReadonlyMap<ByteString, ByteString>): number[] | undefined {
  if (pax.get('GNU.sparse.major') === '1') return undefined;
  const map = pax.get('GNU.sparse.map');
  return map ? map.split(',').map(decimal) : [];
}

/** Decimal lines, of which the first is the count of parts, padded to whole blocks. */
async function readLeadingMap(reader: ByteReader, source: string): Promise<number[]> {
  const numbers: number[] = [];
  for (let rest = ''; numbers.length < 1 + 2 * (numbers[0] ?? 0); ) {
    const lines = (rest + (await reader.read(BLOCK_BYTES)).toString('latin1')).split('\n');
    rest = lines.pop() ?? '';
    numbers.push(...lines.map(decimal));
    if (!((numbers[0] ?? Number.NaN) <= MAX_SPARSE_PARTS) || lines.length === 0) throw badMap(source);
  }
  return numbers.slice(1, 1 + 2 * (numbers[0] ?? 0));
}

function* hole(length: number): Generator<Uint8Array> {
  for (let left = length; left > 0; left -= ZEROS.length) yield ZEROS.subarray(0, Math.min(left, ZEROS.length));
}

/** The whole file of `size` bytes, with zeros in its holes. */
export async function* fillHoles(
  reader: ByteReader,
  { storedSize, map: known }: Sparse,
  size: number,
  source: string,
): AsyncGenerator<Uint8Array> {
  const storedEnd = reader.position + storedSize;
  const map = known ?? (await readLeadingMap(reader, source));
  let done = 0;
  for (let at = 0; at < map.length; at += 2) {
    const [offset = Number.NaN, length = Number.NaN] = map.slice(at, at + 2);
    const fits = offset >= done && length >= 0 && offset + length <= size && reader.position + length <= storedEnd;
    if (!fits) throw badMap(source);
    yield* hole(offset - done);
    yield* reader.stream(length);
    done = offset + length;
  }
  if (reader.position !== storedEnd) throw badMap(source);
  yield* hole(size - done);
}
