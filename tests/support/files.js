import { existsSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { PROJECT } from './cli.js';

/** A new folder, filled from `{ 'relative/path': content }`, that is removed when the test file ends. */
export function tempDir(files = {}) {
  const folder = mkdtempSync(join(process.env.SANDSEAL_TEST_ROOT ?? tmpdir(), 't-'));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A folder of other people's public test data, or undefined: use it with `describe.skipIf`. */
export function publicData(name) {
  const folder = join(process.env.SANDSEAL_TEST_DATA ?? join(PROJECT, '../shared/data'), name);
  return existsSync(folder) ? folder : undefined;
}

export function flipByte(path, offset = undefined) {
  const bytes = readFileSync(path);
  bytes[offset ?? bytes.length >> 1] ^= 1;
  writeFileSync(path, bytes);
}

/** The same text as Windows editors save it, as `[name, bytes]` pairs. */
export function windowsVariants(text) {
  const crlf = text.replaceAll('\n', '\r\n');
  return [
    ['a BOM', Buffer.from(`\ufeff${text}`)],
    ['CRLF', Buffer.from(crlf)],
    ['UTF-16LE', Buffer.from(`\ufeff${crlf}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${crlf}`, 'utf16le').swap16()],
  ];
}
