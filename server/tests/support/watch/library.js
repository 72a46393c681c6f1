// What preload.js puts in place of the library. A document kills the process if it starts with KILL_AT_TEXT.
import { once } from 'node:events';
import { standInConverter } from './converter.js';

export * from 'sandseal';

export const openConverter = async () =>
  standInConverter(async (text, { signal, ocrLang }) => {
    if (process.env.SANDSEAL_WEBDAV_PASSWORD) throw new Error('the engine would inherit the password');
    if (text.startsWith(process.env.KILL_AT_TEXT ?? '\0')) process.kill(process.pid, 'SIGKILL');
    process.stderr.write(`converting with OCR ${ocrLang}\n`);
    if (!text.startsWith(process.env.HANG_AT_TEXT ?? '\0')) return;
    const keepAlive = setInterval(() => {}, 1000);
    await once(signal, 'abort');
    clearInterval(keepAlive);
    throw signal.reason;
  });
