import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Container } from '../../src/engine/container.ts';
import { tempDir } from '../support/files.js';

const PODMAN = fileURLToPath(new URL('stand-in-podman.js', import.meta.url));

/** In place of `openSandbox`: the real container code, on an image that needs no signature. */
export async function openStandIn({ image }, context) {
  const runnable = { engine: 'podman', id: image, user: undefined };
  return { name: image, digest: `digest of ${image}`, start: (options) => new Container(runnable, options, context) };
}

/** `ocr` is the script of the OCR containers. */
export function standInEngine(ocr = '') {
  const state = tempDir({ log: '' });
  mkdirSync(join(state, 'running'));
  writeFileSync(join(state, 'podman'), `#!/bin/sh\nexec "${process.execPath}" "${PODMAN}" "$@"\n`, { mode: 0o755 });
  return {
    context: { env: { PATH: state, STAND_IN: state, STAND_IN_OCR: ocr } },
    containers: () => readdirSync(join(state, 'running')),
    log: () => readFileSync(join(state, 'log'), 'utf8').split('\n').filter(Boolean),
  };
}
