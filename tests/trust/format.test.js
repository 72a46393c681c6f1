// `format = "classic"`, and the warnings that keep Dangerzone's clients from being locked out.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { attestImage, publishSignatures, readConfig, signImage, verifyImage } from '../../src/index.ts';
import { readStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { makeKey } from '../support/signing.js';

const NAME = 'registry.example/acme/sandbox';
const [ann, bob] = [makeKey(), makeKey()];

async function newProject(line = 'format = "classic"') {
  const image = `oci:${tempDir()}`;
  const { digest } = await makeImage(image);
  const table = `[image.box]\nname = "${NAME}"\nsource = "${image}"\nkeys = ["${ann.pub}", "${bob.pub}"]\ntlog = false\n`;
  const folder = tempDir({ 'sandseal.toml': `${table}${line}\n` });
  const warnings = [];
  const context = { onProgress: ({ type, message }) => type === 'warning' && warnings.push(message) };
  const signing = { image, name: NAME, key: ann.key, tlog: false };
  const bundles = () => readStore(parseReference(image), {}, (store) => store.referrers(digest));
  return { image, folder, config: join(folder, 'sandseal.toml'), warnings, context, signing, bundles };
}

const statement = { type: 'https://example.com/note', predicate: { a: 1 } };

test("the table's format holds for sign and attest, and a flag wins over it", async () => {
  const { config, signing, bundles, context, warnings } = await newProject();
  await signImage({ ...signing, config }, context);
  await attestImage({ ...signing, ...statement, config }, context);
  expect([await bundles(), warnings]).toEqual([[], []]);
  expect((await verifyImage({ config })).signatures).toMatchObject([{ format: 'classic' }]);
  await signImage({ ...signing, config, format: 'bundle' }, context);
  expect(await bundles()).toHaveLength(1);
});

test('it holds from a file in the working folder, also when flags name the image and the key', async () => {
  const { image, folder: cwd, signing, bundles } = await newProject();
  await sandsealOk(['sign', image, '--name', NAME, '--key', ann.key, '--no-tlog'], { cwd });
  const output = tempDir();
  await signImage({ ...signing, key: bob.key, output });
  await sandsealOk(['publish', output, '--image', image, '--name', NAME, '--key', bob.pub, '--no-tlog'], { cwd });
  expect(await bundles()).toEqual([]);
});

test('publish refuses a folder that has nothing in that format', async () => {
  const { config, signing } = await newProject();
  const signatures = tempDir();
  await signImage({ ...signing, format: 'bundle', output: signatures });
  await expect(publishSignatures({ config, signatures })).rejects.toMatchObject({ code: 'WRONG_FORMAT' });
});

test.each(['sign', 'attest', 'publish'])(
  '%s warns before the first bundle goes beside classic signatures',
  async (verb) => {
    const { config, signing, context, warnings } = await newProject('');
    await signImage({ ...signing, format: 'classic' }, context);
    const signatures = tempDir();
    await signImage({ ...signing, output: signatures });
    const addBundle = {
      sign: () => signImage(signing, context),
      attest: () => attestImage({ ...signing, ...statement }, context),
      publish: () => publishSignatures({ config, signatures }, context),
    }[verb];
    await addBundle();
    await addBundle();
    expect(warnings).toEqual([expect.stringContaining('format = "classic"')]);
  },
);

test('a second signer of a classic release is warned, and the first may sign again in peace', async () => {
  const { config, signing, context, warnings } = await newProject();
  await signImage({ ...signing, config, sequence: 1 }, context);
  await signImage({ ...signing, config, sequence: 2 }, context);
  expect(warnings).toEqual([]);
  const signatures = tempDir();
  await signImage({ ...signing, config, key: bob.key, output: signatures }, context);
  await publishSignatures({ config, signatures }, context);
  expect(warnings).toEqual(Array(2).fill(expect.stringContaining('more than one signer')));
});

test("the file may hold the server's tables, but no unknown format", async () => {
  const { config } = await newProject('[server]\nlisten = "127.0.0.1:1"');
  expect(await readConfig({ config })).toEqual({ file: config, images: ['box'], server: { listen: '127.0.0.1:1' } });
  await expect(readConfig({ config: (await newProject('format = "old"')).config })).rejects.toMatchObject({
    code: 'BAD_FIELD',
  });
});
