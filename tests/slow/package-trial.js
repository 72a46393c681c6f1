// Builds an image of one package twice, and keeps the outcome, so that a suite that was stopped goes on where it was.
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readImage } from '../support/builds.js';
import { CLI, run, runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';

// It shares nothing with the builder's own search. A key in any other form would differ between the two builds.
const PRIVATE_KEY = /PRIVATE KEY( BLOCK)?-----\s+[\w+/:]{10}/;

async function privateKeysIn(reference) {
  const { layers } = await readImage(reference);
  const generated = layers.at(-1).entries;
  return generated.filter(({ text = '' }) => PRIVATE_KEY.test(text)).map(({ path }) => path);
}

async function buildTwice(name, cli, env) {
  const spec = `name = "registry.example/acme/x"\n[debian]\nsuites = ["trixie"]\npackages = ["${name}"]\n`;
  const dir = tempDir({ 'image.toml': spec });
  try {
    await runOk(process.execPath, [cli, 'lock', dir], { env });
    const output = `oci:${join(dir, 'out')}:trial`;
    const { code, stderr } = await run(process.execPath, [cli, 'build', dir, '--twice', '-o', output], { env });
    // Trouble with the machine says nothing about the package, so it is not kept.
    if (![0, 1, 2].includes(code)) throw new Error(`${name}: exit ${code}\n${stderr}`);
    const said = stderr.slice(Math.max(0, stderr.search(/^(warning|error):/m)));
    return { name, code, said, privateKeys: code === 0 ? await privateKeysIn(output) : [] };
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

/** `code` is the exit code of `build --twice`, and `said` what it printed from its first warning or error on. */
export async function tryPackage(name, { folder, env, cli = CLI }) {
  const file = join(folder, `${name}.json`);
  if (!existsSync(file)) {
    const outcome = await buildTwice(name, cli, env);
    mkdirSync(folder, { recursive: true });
    writeFileSync(file, JSON.stringify(outcome, null, 2));
  }
  return JSON.parse(readFileSync(file, 'utf8'));
}
