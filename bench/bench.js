// What every row gets: folders, the CLI, and fixtures that are made once.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { sha256Hex } from '../src/io/digest.ts';
import { CLI, PROJECT, runOk } from '../tests/support/cli.js';
import { PEERS } from '../tests/support/peers.js';

export const REFERENCE_IMAGE = `${PROJECT}bench/reference`;

export const log = (message) => console.error(`${(performance.now() / 1000).toFixed(0).padStart(5)} s  ${message}`);

/** A command for `time` or `execute`. */
export const sandseal = (args, env, expected = 0) => ({ argv: [process.execPath, CLI, ...args], env, expected });

/** Runs a command that is not measured. */
export const execute = ({ argv: [command, ...args], env }) => runOk(command, args, { env });

export const remove = (path) => rmSync(path, { recursive: true, force: true });

/** Turns `make(bench, ...keys)` into a fixture: it runs once for each list of keys. */
export function fixture(make) {
  const made = new Map();
  return (bench, ...keys) => {
    if (!made.has(keys.join())) made.set(keys.join(), make(bench, ...keys));
    return made.get(keys.join());
  };
}

export async function withBench({ image, runs }, work) {
  const dir = resolve(image);
  const isReference = dir === resolve(REFERENCE_IMAGE);
  const kept = join(PEERS, 'bench', isReference ? 'reference' : `${basename(dir)}-${sha256Hex(dir).slice(0, 8)}`);
  mkdirSync(kept, { recursive: true });
  const scratch = mkdtempSync(join(kept, 'run-'));
  // The test peers keep their storage there. Nothing may touch the user's own state or logins.
  Object.assign(process.env, {
    SANDSEAL_TEST_ROOT: scratch,
    SANDSEAL_HOME: join(scratch, 'home'),
    SANDSEAL_CACHE: join(scratch, 'cache'),
    SANDSEAL_ENGINE: 'none',
    REGISTRY_AUTH_FILE: join(scratch, 'auth.json'),
    DOCKER_CONFIG: scratch,
    COSIGN_PASSWORD: 'bench',
  });
  writeFileSync(process.env.REGISTRY_AUTH_FILE, '{}');
  const cleanUps = [];
  const bench = {
    dir,
    isReference,
    /** Outlives the run. */
    kept,
    scratch,
    runs,
    interrupted: false,
    atEnd: (cleanUp) => cleanUps.push(cleanUp),
  };
  // Ctrl-C reaches the running program too, and its failure ends the row.
  process.once('SIGINT', () => {
    bench.interrupted = true;
    process.exitCode = 130;
  });
  try {
    await work(bench);
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
    remove(scratch);
  }
}
