import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Container } from '../../src/engine/container.ts';
import { tempDir } from '../support/files.js';

const PODMAN = fileURLToPath(new URL('stand-in-podman.js', import.meta.url));

/** In place of `openSandbox`: the real container code, on an image that needs no signature. */
export async function openStandIn({ image }, context) {
  const runnable = { engine: 'podman', id: image, user: undefined };
  const config = { user: '', entrypoint: [], cmd: [], labels: {}, ...JSON.parse(context.env.STAND_IN_CONFIG) };
  const start = (options) => new Container(runnable, options, context);
  return { name: image, digest: `digest of ${image}`, config, start };
}

/** The config of today's images. Without it, the stand-ins are those of the first release. */
export const LABELLED = {
  labels: { 'dev.sandseal.converter': '1', 'dev.sandseal.ocr': '1', 'dev.sandseal.scrub': '1' },
};

/** `ocr` is the script of the OCR containers, and `sound` that of an RTF file. `config` is that of every image. */
export function standInEngine(ocr = '', { config = {}, sound = 'await numbers(1); await page(1, 1)' } = {}) {
  const state = tempDir({ log: '', runs: '' });
  mkdirSync(join(state, 'running'));
  writeFileSync(join(state, 'podman'), `#!/bin/sh\nexec "${process.execPath}" "${PODMAN}" "$@"\n`, { mode: 0o755 });
  const scripts = { STAND_IN_OCR: ocr, STAND_IN_SOUND: sound };
  return {
    context: { env: { PATH: state, STAND_IN: state, ...scripts, STAND_IN_CONFIG: JSON.stringify(config) } },
    /** The arguments of each `podman run`. */
    runs: () => readFileSync(join(state, 'runs'), 'utf8').split('\n').filter(Boolean).map(JSON.parse),
    containers: () => readdirSync(join(state, 'running')),
    log: () => readFileSync(join(state, 'log'), 'utf8').split('\n').filter(Boolean),
  };
}
