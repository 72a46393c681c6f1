// Builds, signs and installs the three images for a trial of the server. An image is built again when its source changes.
import { spawnSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildImage, generateKey, lockImage, SandsealError, signImage, upgradeImage } from 'sandseal';

const IMAGES = ['doc-to-pixels', 'ocr', 'pdf-metadata'];
const PLATFORM = `linux/${process.arch === 'x64' ? 'amd64' : process.arch}`;

const nameOf = (image) => `registry.example/sandseal/${image}`;
const tableOf = (image) => `[image.${image}]
name = "${nameOf(image)}"
source = "oci:${image}/image.oci"
keys = ["${image}/signer.pub"]
tlog = false
`;
const CONFIG = `# Written once by \`npm run serve\`, for a trial. Each key signed one image and is gone.
home = "home"

${IMAGES.map(tableOf).join('\n')}
[server]
data = "data"
`;

function fingerprintOf(dir) {
  const hash = createHash('sha256');
  for (const path of readdirSync(dir, { recursive: true }).sort()) {
    if (statSync(join(dir, path)).isFile()) hash.update(`${path}\0`).update(readFileSync(join(dir, path)));
  }
  return hash.digest('hex');
}

/** Locks afresh, since mirrors drop the packages of an old lock. A trial can make do with a mirror that is behind. */
async function lock(options, context) {
  try {
    await lockImage(options, context);
  } catch (error) {
    let cause = error;
    while (cause && !cause.validUntil) cause = cause.cause;
    if (!cause) throw error;
    context.onProgress?.({
      type: 'warning',
      message: `The mirror is out of date: using it as of ${cause.validUntil}.`,
    });
    await lock({ ...options, date: cause.validUntil }, context);
  }
}

async function release(image, dir, folder, context) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const [lockFile, output] = [join(folder, 'image.lock'), `oci:${join(folder, 'image.oci')}:latest`];
  await lock({ dir, lock: lockFile, platforms: [PLATFORM], recordCommit: false }, context);
  await buildImage({ dir, lock: lockFile, output }, context);
  const password = randomBytes(16).toString('hex');
  const { privateKey } = await generateKey({ output: join(folder, 'signer'), password }, context);
  const env = { ...(context.env ?? process.env), COSIGN_PASSWORD: password };
  await signImage({ image: output, name: nameOf(image), key: privateKey, tlog: false }, { ...context, env });
  rmSync(privateKey);
}

/** Returns the path of a sandseal.toml that trusts the images. */
export async function prepareTrial(folder, context) {
  if (['podman', 'docker'].every((engine) => spawnSync(engine, ['--version'], { env: context.env }).error)) {
    throw new SandsealError('unavailable', 'NO_ENGINE', 'the server needs podman or Docker, and neither is installed');
  }
  const config = join(folder, 'sandseal.toml');
  mkdirSync(folder, { recursive: true });
  if (!existsSync(config)) writeFileSync(config, CONFIG);
  for (const image of IMAGES) {
    const dir = fileURLToPath(new URL(`../../images/${image}`, import.meta.url));
    const [stamp, fingerprint] = [join(folder, image, 'built-from'), fingerprintOf(dir)];
    if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== fingerprint) {
      context.onProgress?.({ type: 'step', message: `Building ${image}. This takes a few minutes, once.` });
      await release(image, dir, join(folder, image), context);
      writeFileSync(stamp, fingerprint);
    }
    await upgradeImage({ config, image }, context);
  }
  return config;
}
