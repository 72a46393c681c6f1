// A converter that needs no engine. A document's text says how it is treated.
import { readFile, writeFile } from 'node:fs/promises';

export const WARNING = '2 comments were left out.';
export const resultOf = (text) => `%PDF-safe ${text}`;

/** `during(text, options)` runs in the middle of each conversion, and may throw. */
export function standInConverter(during = () => {}) {
  async function convert(options) {
    const { input, output } = options;
    const text = String(typeof input === 'string' ? await readFile(input) : Buffer.concat(input));
    await during(text, options);
    const code = /^FAIL (\w+)/.exec(text)?.[1];
    if (code) return { ok: false, error: { code, message: `the sandbox says ${text}` } };
    await writeFile(output, resultOf(text));
    return { ok: true, warnings: text.startsWith('WARN') ? [{ message: WARNING }] : [] };
  }
  return { languages: ['deu', 'eng'], convert, close: async () => {} };
}
