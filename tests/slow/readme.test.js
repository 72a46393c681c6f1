// The README's way to a safe PDF, as it is written. It builds the LibreOffice image twice.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CLI, PROJECT, runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { blocksOf } from '../support/manual.js';
import { debianEnv, peer, startPodman } from '../support/peers.js';

test.skipIf(!peer('podman') || !peer('pdfinfo'))('rehearse, then sanitize', async () => {
  const podman = startPodman();
  onTestFinished(() => podman.stop());
  // A document's type comes from its bytes, so this serves under the README's name.
  const cwd = tempDir({ 'report.docx': '{\\rtf1 Hello}' });
  symlinkSync(join(PROJECT, 'images'), join(cwd, 'images'));
  const commands = blocksOf('README.md', 'sh').find((block) => block.includes('sanitize report.docx'));
  const script = `sandseal() { '${process.execPath}' '${CLI}' "$@"; }\n${commands}`;
  await runOk('bash', ['-ec', script], { cwd, env: { ...debianEnv(), ...podman.env, SANDSEAL_HOME: undefined } });
  expect((await runOk('pdfinfo', ['report-safe.pdf'], { cwd })).stdout).toMatch(/^Pages: +1$/m);
});
