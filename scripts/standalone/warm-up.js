// The release that start.cjs verifies while the snapshot is made. It is a format sample, so every later version opens it.
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../bundling.js';

const COPIES = {
  'data/sigstore': 'data/sigstore',
  'sample/home': 'tests/formats/samples/client-home/v1',
  'sample/signer.pub': 'tests/formats/samples/release-archive/signer.pub',
};

const NAME = 'registry.example/acme/sandbox';
const CONFIG = `home = "home"

[image.sample]
name = "${NAME}"
keys = ["signer.pub"]
tlog = false
`;

/** Puts the release, and the package's files that its check reads, into `work`. Returns the arguments that verify it there. */
export function prepareWarmUp(work) {
  for (const [to, from] of Object.entries(COPIES)) cpSync(join(root, from), join(work, to), { recursive: true });
  writeFileSync(join(work, 'sample/sandseal.toml'), CONFIG);
  // The flags repeat the file, so that the code for both ways of naming an image is compiled.
  const flags = ['--image', 'oci:sample', '--name', NAME, '--key', 'sample/signer.pub', '--no-tlog'];
  return ['--config', 'sample/sandseal.toml', 'image', 'verify-local', '--engine', 'none', ...flags];
}
