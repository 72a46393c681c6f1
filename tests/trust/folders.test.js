import { cpSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { getManifest, publishSignatures, signImage, verifyImage, verifySignatures } from '../../src/index.ts';
import { digestOf, hexOf } from '../../src/io/digest.ts';
import { findSignatureFolders } from '../../src/trust/formats/signature-folder.ts';
import { sandseal, sandsealOk } from '../support/cli.js';
import { publicData, tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { makeKey } from '../support/signing.js';
import { startSigstore } from '../support/sigstore.js';

const [alice, bob] = [makeKey(), makeKey()];
const [sigstore, registry] = await Promise.all([startSigstore(), mockRegistry()]);
const trust = { keys: [alice.pub], trustedRoot: sigstore.trustedRoot };
afterAll(() => [sigstore.close(), registry.close()]);

const edit = (folder, file, change) =>
  writeFileSync(join(folder, file), change(readFileSync(join(folder, file), 'utf8')));
const otherDigit = (_match, before, digit) => `${before}${digit === '1' ? '2' : '1'}`;

/** Changes the payload and mends the hash in MANIFEST, so that only the signature can tell. */
function editPayload(folder, change) {
  edit(folder, 'PAYLOAD_BLOB', change);
  const payload = readFileSync(join(folder, 'PAYLOAD_BLOB'));
  edit(folder, 'MANIFEST', (text) => {
    const manifest = JSON.parse(text);
    Object.assign(manifest.layers[0], { digest: digestOf(payload), size: payload.length });
    return JSON.stringify(manifest);
  });
}

const editLayers = (folder, change) =>
  edit(folder, 'MANIFEST', (text) => JSON.stringify({ ...JSON.parse(text), layers: change(JSON.parse(text).layers) }));

const rename = (text) => text.replace(/(\/[a-z0-9]+)(["@])/g, '$1-fork$2');
const redigest = (text) => text.replace(/(sha256:)(.)/, otherDigit);
const CHANGES = {
  payload: (folder) => edit(folder, 'PAYLOAD_BLOB', (text) => `${text} `),
  'payload and its hash': (folder) => editPayload(folder, (text) => `${text} `),
  signature: (folder) => edit(folder, 'MANIFEST', (text) => text.replace(/(cosign\/signature":".{20})(.)/, otherDigit)),
  'log index': (folder) => edit(folder, 'MANIFEST', (text) => text.replace(/(logIndex\\":)(\d)/, otherDigit)),
  'log time': (folder) => edit(folder, 'MANIFEST', (text) => text.replace(/(integratedTime\\":\d{8})(\d)/, otherDigit)),
  'log entry': (folder) => edit(folder, 'MANIFEST', (text) => text.replace('cosign/bundle', 'cosign/other')),
  name: (folder) => edit(folder, 'IMAGE', rename),
  'name everywhere': (folder) => [edit(folder, 'IMAGE', rename), editPayload(folder, rename)],
  digest: (folder) => edit(folder, 'IMAGE', redigest),
  'digest everywhere': (folder) => [edit(folder, 'IMAGE', redigest), editPayload(folder, redigest)],
  config: (folder) => edit(folder, 'CONFIG_BLOB', (text) => text.replace('layers', 'Layers')),
  'set of files': (folder) => rmSync(join(folder, 'MANIFEST')),
};

function copyOf(folder) {
  const copy = tempDir();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

const dangerzone = publicData('dangerzone-signatures');
describe.skipIf(!dangerzone)("Dangerzone's signatures", () => {
  const check = (signatures, more) =>
    verifySignatures({ signatures, keys: [join(dangerzone, 'trusted.pub')], ...more }, { offline: true });

  test('all verify offline, for their own key and name', async () => {
    const { images } = await check(dangerzone);
    expect(images.length).toBe((await findSignatureFolders(dangerzone)).length);
    expect(images.every(({ order }) => Object.keys(order.logIndexes).length === 1)).toBe(true);
    await expect(check(dangerzone, { keys: [alice.pub] })).rejects.toMatchObject({ code: 'BAD_SIGNATURE' });
    await expect(check(dangerzone, { name: 'registry.example/a' })).rejects.toMatchObject({ code: 'WRONG_NAME' });
    await expect(check(dangerzone, { minLogIndex: 10 ** 12 })).rejects.toMatchObject({ code: 'ROLLBACK' });
  });

  test.each(Object.keys(CHANGES))('each is refused after a change of its %s', async (change) => {
    for (const original of await findSignatureFolders(dangerzone)) {
      const folder = copyOf(original);
      CHANGES[change](folder);
      await expect(check(folder)).rejects.toMatchObject({ exitCode: 1, message: expect.stringContaining(folder) });
    }
  });
});

let count = 0;
async function nightly(name = `${registry.host}/acme/image${++count}`, text = 'one') {
  const made = await makeImage(`${name}:${text}`, { layers: [{ text }] });
  const sign = async (options) => {
    const output = options?.output ?? tempDir();
    await signImage({ image: `${name}:${text}`, key: alice.key, ...sigstore.signing, output, ...options });
    return output;
  };
  const latest = () =>
    getManifest({ reference: name }).then(
      ({ digest }) => digest,
      ({ code }) => code,
    );
  return { ...made, name, sign, latest };
}
const writesSince = (start) => registry.requests.slice(start).filter(({ method }) => !['GET', 'HEAD'].includes(method));

describe('our own folders', async () => {
  const { sign, name, digest, images } = await nightly();
  const start = registry.requests.length;
  const output = await sign();
  const writes = writesSince(start);
  const original = join(output, hexOf(digest));
  const check = (signatures, more) => verifySignatures({ signatures, ...trust, ...more }, { offline: true });

  test("have ghcr-signer's form and the bundle, and need no write to the registry", async () => {
    const files = ['BUNDLE', 'CONFIG_BLOB', 'IMAGE', 'LATEST', 'MANIFEST', 'PAYLOAD_BLOB'];
    expect(readdirSync(output).sort()).toEqual([digest, images[0].digest].map(hexOf).sort());
    expect(readdirSync(original)).toEqual(files);
    expect(readdirSync(join(output, hexOf(images[0].digest)))).toEqual(files.filter((file) => file !== 'LATEST'));
    expect(writes).toEqual([]);
    expect((await check(output)).images).toHaveLength(2);
  });

  const OWN_CHANGES = {
    ...CHANGES,
    "bundle's signature": (folder) => edit(folder, 'BUNDLE', (text) => text.replace(/("sig":".{20})(.)/, otherDigit)),
    "bundle's log index": (folder) => edit(folder, 'BUNDLE', (text) => text.replace(/("logIndex":")(\d)/, otherDigit)),
    'name into two': (folder) => edit(folder, 'IMAGE', (text) => `${text}@more`),
    "payload's size": (folder) => editLayers(folder, ([layer]) => [{ ...layer, size: layer.size - 1 }]),
    'number of signatures': (folder) => editLayers(folder, ([layer]) => [layer, layer]),
    'file into a link': (folder) => [
      rmSync(join(folder, 'BUNDLE')),
      symlinkSync(join(original, 'BUNDLE'), join(folder, 'BUNDLE')),
    ],
  };
  test.each(Object.keys(OWN_CHANGES))('are refused after a change of the %s', async (change) => {
    const folder = copyOf(original);
    OWN_CHANGES[change](folder);
    await expect(check(folder)).rejects.toMatchObject({ exitCode: 1 });
  });

  test('are refused under the name of another digest, and an empty folder is no "yes"', async () => {
    const parent = copyOf(output);
    renameSync(join(parent, hexOf(digest)), join(parent, '0'.repeat(64)));
    await expect(check(parent)).rejects.toMatchObject({ code: 'WRONG_DIGEST' });
    await expect(check(tempDir())).rejects.toMatchObject({ code: 'NO_SIGNATURES', exitCode: 2 });
    await expect(check(output, { provenance: { repository: 'a/b' } })).rejects.toMatchObject({ exitCode: 2 });
  });

  test('are refused when IMAGE alone names another repository than the trusted one', async () => {
    const folder = copyOf(original);
    await check(folder, { name });
    CHANGES.name(folder);
    await expect(check(folder, { name })).rejects.toMatchObject({ code: 'WRONG_NAME' });
  });

  test('verify after an editor gave the unsigned files a BOM and a line end', async () => {
    const folder = copyOf(original);
    for (const file of ['IMAGE', 'MANIFEST', 'BUNDLE']) edit(folder, file, (text) => `\ufeff${text}\r\n`);
    expect((await check(folder)).images[0].signatures).toHaveLength(2);
  });

  test('a second signer adds to them, and the threshold counts across folders', async () => {
    const both = { keys: [alice.pub, bob.pub], threshold: 2 };
    await expect(check(output, both)).rejects.toMatchObject({ code: 'THRESHOLD' });
    const shared = await sign({ key: bob.key, output: copyOf(output) });
    expect((await check(shared, both)).images.map(({ folders }) => folders.length)).toEqual([2, 2]);
  });

  test('from Rekor v2 they verify although only the bundle is logged', async () => {
    const signatures = await sign({ rekorUrl: (await sigstore.addLog({ version: 2 })).url });
    expect((await check(signatures)).images[0].signatures).toMatchObject([{ format: 'bundle' }]);
    const swapped = copyOf(signatures);
    for (const file of ['MANIFEST', 'PAYLOAD_BLOB', 'CONFIG_BLOB']) {
      cpSync(join(swapped, hexOf(images[0].digest), file), join(swapped, hexOf(digest), file));
    }
    await expect(check(swapped)).rejects.toMatchObject({ code: 'WRONG_DIGEST' });
    editPayload(join(signatures, hexOf(digest)), redigest);
    await expect(check(signatures)).rejects.toMatchObject({ exitCode: 1 });
  });

  test.each(['IMAGE', 'MANIFEST', 'BUNDLE'])('a damaged %s gives only typed errors', async (file) => {
    const folder = copyOf(original);
    const parse = async (bytes) => {
      writeFileSync(join(folder, file), bytes);
      await check(folder).catch((error) => expect(error.kind).not.toBe('unavailable'));
    };
    await assertOnlyTypedErrors(mutationsOf(readFileSync(join(original, file))), parse, 60);
  });
});

describe('publish', () => {
  const publish = (signatures, more) => publishSignatures({ signatures, ...trust, ...more });

  test('pushes, moves latest last, and can be run again', async () => {
    const { sign, name, digest } = await nightly();
    const [signatures, start] = [await sign(), registry.requests.length];
    expect((await publish(signatures)).digest).toBe(digest);
    expect(writesSince(start).at(-1).url).toMatch(/manifests\/latest$/);
    await publish(signatures);
    expect((await verifyImage({ image: name, ...trust })).signatures).toHaveLength(2);
  });

  test('pushes nothing when a folder is bad, marks a platform, or no key is trusted', async () => {
    const { sign, digest, images } = await nightly();
    const [signatures, start] = [await sign(), registry.requests.length];
    await expect(publish(signatures, { keys: [] })).rejects.toMatchObject({ code: 'NO_SIGNERS' });
    writeFileSync(join(signatures, hexOf(images[0].digest), 'LATEST'), '');
    await expect(publish(signatures)).rejects.toMatchObject({ code: 'BAD_LATEST' });
    CHANGES.signature(join(signatures, hexOf(digest)));
    await expect(publish(signatures)).rejects.toMatchObject({ code: 'BAD_SIGNATURE' });
    expect(writesSince(start)).toEqual([]);
  });

  test('moves latest only once the registry has enough signers', async () => {
    const { sign, latest, digest } = await nightly();
    const both = { keys: [alice.pub, bob.pub], threshold: 2 };
    await expect(publish(await sign(), both)).rejects.toMatchObject({ code: 'THRESHOLD' });
    expect(await latest()).toBe('IMAGE_NOT_FOUND');
    await publish(await sign({ key: bob.key }), both);
    expect(await latest()).toBe(digest);
  });

  test('leaves latest when the registry does not serve what it took', async () => {
    const { sign, latest } = await nightly();
    const signatures = await sign();
    registry.intercept = ({ method }, response, { kind, id }) =>
      method === 'GET' && kind === 'blobs' && id.startsWith('sha256:') && isBundle(id) && response.writeHead(404).end();
    const bundles = readdirSync(signatures).map((folder) => digestOf(readFileSync(join(signatures, folder, 'BUNDLE'))));
    const isBundle = (id) => bundles.includes(id);
    await expect(publish(signatures)).rejects.toMatchObject({ code: 'NOT_SERVED' });
    registry.intercept = undefined;
    expect(await latest()).toBe('IMAGE_NOT_FOUND');
  });

  test('takes the newest of several releases, and never moves latest back', async () => {
    const old = await nightly();
    const [recent, all] = [await nightly(old.name, 'two'), tempDir()];
    await old.sign({ sequence: 1, output: join(all, 'z') });
    await recent.sign({ sequence: 2, output: join(all, 'a') });
    await publish(all);
    await expect(publish(join(all, 'z'))).rejects.toMatchObject({ code: 'ROLLBACK' });
    await publish(await old.sign({ sequence: 3, latest: false }));
    expect(await old.latest()).toBe(recent.digest);
    await publish(await old.sign({ sequence: 3 }));
    expect(await old.latest()).toBe(old.digest);
  });
});

test('the commands, from a new key to a published OCI folder', async () => {
  const cwd = tempDir();
  const { digest } = await makeImage(`oci:${cwd}/out:nightly`);
  const options = { cwd, env: { COSIGN_PASSWORD: 'secret' } };
  const named = ['--name', 'registry.example/acme/sandbox', '--no-tlog'];
  await sandsealOk(['key', 'generate', '--output', 'k'], options);
  expect((await sandsealOk(['key', 'public', 'k.key'], options)).stdout).toBe(readFileSync(join(cwd, 'k.pub'), 'utf8'));
  await sandsealOk(
    ['sign', 'oci:out:nightly', ...named, '--key', 'k.key', '--sequence', '4', '--output', 's'],
    options,
  );
  expect((await sandseal(['verify', 'oci:out', ...named, '--key', 'k.pub'], options)).code).toBe(1);
  const checked = await sandsealOk(['verify', '--signatures', 's', '--key', 'k.pub', '--no-tlog'], options);
  expect(checked.stdout).toContain(`${digest} (sequence 4)`);
  await sandsealOk(['publish', 's', '--image', 'oci:out', '--key', 'k.pub', '--no-tlog'], options);
  const verified = await sandsealOk(['verify', 'oci:out:latest', ...named, '--key', 'k.pub', '--json'], options);
  expect(verified.json).toMatchObject({ digest, order: { sequence: 4 } });
});
