// The project's own images, built and installed by the commands that a release uses.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openSandbox } from '../../src/index.ts';
import { collect } from '../../src/io/streams.ts';
import { PROJECT, runOk, sandsealOk } from './cli.js';
import { tempDir } from './files.js';
import { debianEnv } from './peers.js';

/** Locks a copy afresh, since mirrors drop the packages of an old lock. Then builds it, and signs it with a new key. */
export async function releaseImages(names, engine) {
  const folder = tempDir();
  const at = (path) => join(folder, path);
  const env = { ...debianEnv(), ...engine.env, COSIGN_PASSWORD: 'test' };
  await sandsealOk(['key', 'generate', '--output', at('release')], { env });
  const digests = {};
  let tables = '';
  for (const image of names) {
    const [name, source] = [`registry.example/sandseal/${image}`, `oci:${at(`${image}.oci`)}`];
    cpSync(join(PROJECT, 'images', image), at(image), { recursive: true });
    await sandsealOk(['lock', at(image)], { env });
    digests[image] = (await sandsealOk(['build', at(image), '-o', `${source}:latest`, '--json'], { env })).json.digest;
    await sandsealOk(['sign', source, '--name', name, '--key', at('release.key'), '--no-tlog'], { env });
    tables += `[image.${image}]\nname = "${name}"\nsource = "${source}"\nkeys = ["release.pub"]\ntlog = false\n`;
  }
  writeFileSync(at('sandseal.toml'), tables);
  return { folder, digests, config: at('sandseal.toml') };
}

/** Installs images in an engine, for a client with a home of its own. */
export async function installImages(names, { config }, engine) {
  const env = { ...engine.env, SANDSEAL_HOME: tempDir() };
  for (const image of names) await sandsealOk(['--config', config, 'image', 'upgrade', '--image', image], { env });

  /** Runs a container to its end. */
  async function runIn(image, options) {
    const container = (await openSandbox({ config, image }, { env: { ...process.env, ...env } })).start(options);
    const stdout = await collect(container.stdout, Infinity, 'its output');
    return { ...(await container.exit), stdout };
  }

  /** A folder of what one of the scripts in `documents/` makes. */
  async function makeDocuments(image, script, ...args) {
    const input = [readFileSync(join(PROJECT, 'tests/support/documents', script))];
    const made = await runIn(image, {
      entrypoint: 'python3',
      args: ['-B', '-', ...args],
      env: { HOME: '/tmp' },
      input,
    });
    if (made.status !== 0) throw new Error(`${script} failed:\n${made.stderr}`);
    const folder = tempDir();
    await runOk('tar', ['-x', '-C', folder], { input: made.stdout });
    return folder;
  }

  return { env, runIn, makeDocuments };
}

/** How many pixels of a PDF's first page are the red of the test documents' heading. Drawn by poppler. */
export async function redPixels(pdf) {
  const { bytes } = await runOk('pdftoppm', ['-r', '150', '-singlefile', pdf]);
  const pixels = bytes.subarray(bytes.indexOf('\n255\n') + 5);
  let count = 0;
  for (let at = 0; at < pixels.length; at += 3) if (pixels[at] > 150 && pixels[at + 1] < 50) count++;
  return count;
}

/** How Dangerzone runs its converter, from its container.py. Its seccomp profile is podman's own, which stays the default. */
export const dangerzoneArguments = (image) => [
  ...['run', '--log-driver', 'none', '--security-opt', 'no-new-privileges', '--cap-drop', 'all'],
  ...['--cap-add', 'SYS_CHROOT', '--security-opt', 'label=type:container_engine_t', '--network=none'],
  ...['-u', 'dangerzone', '--rm', '-i', image, '/usr/bin/python3', '-m', 'dangerzone.conversion.doc_to_pixels'],
];

/** Prints the kernel's log, the network interfaces and the routes. */
export const DESCRIBE_SANDBOX = [
  'python3',
  '-c',
  `import json, socket, subprocess
routes = open("/proc/net/route").readlines()[1:]
log = subprocess.check_output("dmesg", text=True)
print(json.dumps({"log": log, "interfaces": [name for _, name in socket.if_nameindex()], "routes": routes}))`,
];
