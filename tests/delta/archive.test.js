import {
  copyFileSync,
  cpSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parsePartSize } from '../../src/client/archive/parts.ts';
import { attachDeltas } from '../../src/delta/attach.ts';
import { loadArchive, prepareArchive, upgradeImage, verifyLocal } from '../../src/index.ts';
import { digestOf } from '../../src/io/digest.ts';
import { withTarFile } from '../../src/oci/tar-file.ts';
import { filesIn, newClient, newPublisher, refusal, storedBlob } from '../client/releases.js';
import { sandsealOk } from '../support/cli.js';
import { flipByte, tempDir } from '../support/files.js';
import { data, deltaOf } from './operations.js';
import { attachAsDelta, packedRelease } from './releases.js';

const publisher = newPublisher();
const { repository, trust, flags } = publisher;
let old, fresh;

const pack = (options, context) => prepareArchive({ ...trust, output: join(tempDir(), 'a.tar'), ...options }, context);
const load = (file, client = newClient()) => loadArchive({ ...trust, file }, client);

async function clientWith(tag) {
  const client = newClient();
  await upgradeImage({ ...trust, image: `${repository}:${tag}` }, client);
  return client;
}

beforeAll(async () => {
  await packedRelease(publisher, 1, [{ unrelated: 'files' }]);
  old = await packedRelease(publisher, 2);
  fresh = await packedRelease(publisher, 3);
});

describe('an archive of deltas', () => {
  let archive;

  async function expectLoads(file) {
    const client = await clientWith('v2');
    await load(file, client);
    expect(await verifyLocal({ ...trust, full: true }, client)).toMatchObject({ digest: fresh.digest });
  }

  async function expectRefused(file, error, tag = 'v2') {
    const client = await clientWith(tag);
    const before = Object.keys(filesIn(join(client.home, 'store')));
    await expect(load(file, client)).rejects.toMatchObject(error);
    expect(Object.keys(filesIn(join(client.home, 'store')))).toEqual(before);
    expect((await verifyLocal({ ...trust, full: true }, client)).digest).not.toBe(fresh.digest);
  }

  /** A copy of the archive's bytes, and where its first delta lies in them. */
  async function opened() {
    const bytes = readFileSync(archive.output);
    const { members } = await withTarFile(archive.output, {}, {}, async (tar) => tar);
    const { offset, size } = members.get('sandseal.json');
    const [{ digest }] = JSON.parse(bytes.subarray(offset, offset + size)).deltas;
    const delta = members.get(`blobs/sha256/${digest.slice(7)}`);
    return { bytes, digest, delta: bytes.subarray(delta.offset, delta.offset + delta.size), deltaAt: delta.offset };
  }

  const saved = (bytes) => join(tempDir({ a: bytes }), 'a');

  beforeAll(async () => {
    const args = ['--since', old.digest, '--delta', '-o', join(tempDir(), 'a.tar'), '--json'];
    archive = (await sandsealOk(['image', 'prepare-archive', ...flags, ...args])).json;
  });

  test('is made though the release has none, and loads', async () => {
    expect(archive.size).toBeLessThan((await pack({ since: old.digest })).size / 10);
    await expectLoads(archive.output);
  });

  test('loads though an upgrade has fetched all but the end of a layer', async () => {
    const [client, complete] = [await clientWith('v2'), await clientWith('v3')];
    const layer = fresh.layers[1];
    writeFileSync(`${storedBlob(client, layer)}.partial`, readFileSync(storedBlob(complete, layer)).subarray(0, -10));
    await load(archive.output, client);
    expect(await verifyLocal({ ...trust, full: true }, client)).toMatchObject({ digest: fresh.digest });
  });

  test('names the release that it needs', () =>
    expectRefused(archive.output, refusal('BASE_MISSING', new RegExp(`needs the release ${old.digest}`)), 'v1'));

  test('is refused with a damaged delta', async () => {
    const { bytes, delta } = await opened();
    delta[20] ^= 1;
    await expectRefused(saved(bytes), refusal('DIGEST_MISMATCH'));
  });

  test('is refused with a wrong delta that has the right checksum', async () => {
    const { bytes, digest, delta, deltaAt } = await opened();
    delta[20] ^= 1;
    const forged = Buffer.from(
      bytes.toString('latin1').replaceAll(digest.slice(7), digestOf(delta).slice(7)),
      'latin1',
    );
    const header = forged.subarray(deltaAt - 512, deltaAt).fill(' ', 148, 156);
    header.write(
      `${header
        .reduce((sum, byte) => sum + byte)
        .toString(8)
        .padStart(6, '0')}\0`,
      148,
    );
    await expectRefused(saved(forged), refusal('BAD_ARCHIVE', /cannot give the layer.*the delta/));
  });

  test('takes the attached deltas, but not one that fails', async () => {
    const image = `oci:${tempDir()}`;
    cpSync(repository.slice(4), image.slice(4), { recursive: true });
    await attachDeltas({ reference: image, from: ['v2'] });
    await attachAsDelta(image, { old, fresh, layer: fresh.layers[1] }, deltaOf(data('wrong')));
    const said = [];
    const { output } = await pack(
      { image, since: old.digest, delta: true },
      { onProgress: ({ message }) => said.push(message) },
    );
    expect(said.filter((message) => /delta/.test(message))).toEqual([
      expect.stringMatching(/^Passing over the attached delta/),
      expect.stringMatching(`^Making a delta for the layer ${fresh.layers[1].digest.slice(7, 19)}`),
    ]);
    await expectLoads(output);
  });

  test('needs --since', () => expect(pack({ delta: true })).rejects.toMatchObject({ code: 'USAGE' }));
});

describe('an archive in parts', () => {
  const split = async (options) => (await pack({ split: '100kB', ...options })).parts;

  test('keeps to the size, is the archive behind a line each, and loads', async () => {
    const output = join(tempDir(), 'a.tar');
    const { json } = await sandsealOk([
      'image',
      'prepare-archive',
      ...flags,
      '--split',
      '100k',
      '-o',
      output,
      '--json',
    ]);
    expect(readdirSync(dirname(output))).toEqual([1, 2, 3, 4, 5].map((number) => `a.tar.00${number}`));
    expect(json.parts.slice(0, -1).map((part) => statSync(part).size)).toEqual(Array(4).fill(100_000));
    const joined = Buffer.concat(json.parts.map((part) => readFileSync(part).subarray(256)));
    expect(joined.equals(readFileSync((await pack()).output))).toBe(true);
    expect(await load(json.output)).toMatchObject({ digest: fresh.digest });
  });

  test('may be compressed, or have one part', async () => {
    for (const options of [{ output: join(tempDir(), 'a.tar.gz') }, { split: '4GiB' }]) {
      expect(await load((await split(options))[0])).toMatchObject({ digest: fresh.digest });
    }
  });

  test.each([
    ['missing', 4, (part) => rmSync(part)],
    ['missing', 0, (part) => rmSync(part)],
    ['damaged', 2, (part) => flipByte(part)],
    ['damaged', 0, (part) => flipByte(part, 0)],
    ['cut short', 4, (part) => truncateSync(part, 300)],
    ['damaged', 1, (part) => writeFileSync(part, '')],
    ['is part 2', 3, (part, parts) => copyFileSync(parts[1], part)],
    ['not of the same archive', 1, async (part) => copyFileSync((await split({ split: '101k' }))[1], part)],
  ])('names a part that is %s: %i', async (fault, index, harm) => {
    const parts = await split();
    await harm(parts[index], parts);
    const { message } = await load(parts[0]).catch((error) => error);
    expect(message).toContain(parts[index]);
    expect(message).toContain(fault);
  });

  test('has a size that fits under either reading, and FAT32 too', async () => {
    const sizes = ['700M', '700 MB', '1.44mb', '2MiB', '4GiB', 5000];
    expect(sizes.map(parsePartSize)).toEqual([700e6, 700e6, 1.44e6, 2 ** 21, 2 ** 32 - 1, 5000]);
    for (const size of ['700', 'big', '', '-1M', '1,5G']) expect(() => parsePartSize(size)).toThrow(/not a size/);
    await expect(pack({ split: '1M', output: '/dev/null' })).rejects.toMatchObject({ code: 'BAD_PATH' });
  });
});
