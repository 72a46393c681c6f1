// Sandboxes that need no engine. A document's text says how they treat it.
import { once } from 'node:events';
import jpeg from 'jpeg-js';
import { SandsealError } from 'sandseal';
import { collect } from '../../src/bytes.ts';

export const RELEASE = { name: 'registry.example/sandseal/doc-to-pixels', digest: `sha256:${'a'.repeat(64)}` };
export const MARKUP = '<script>alert(1)</script>';

/** A page of 120 by 160 pixels, all of one grey. */
const previewOf = (number) =>
  jpeg.encode({ width: 120, height: 160, data: Buffer.alloc(120 * 160 * 4, 60 * number) }).data;

const field = (name, value, ...tags) => ({ name, value, tags });
const KEPT = [field('PDF:Language', 'de', 'accessibility'), field('XMP:XMP-dc:Rights', 'CC0', 'legal')];

export class StandIn {
  release = RELEASE;
  languages = ['auto', 'deu', 'eng'];
  /** Set these to make `verify` or `upgrade` reject. */
  verifyError;
  upgradeError;
  /** The release that `upgrade` installs. */
  published = RELEASE;
  /** The text of each document that was begun, and of those in a sandbox now. */
  seen = [];
  running = new Set();
  #opened = new EventTarget();
  #isOpen = false;

  /** Lets documents that say HOLD go on. */
  open() {
    this.#isOpen = true;
    this.#opened.dispatchEvent(new Event('open'));
  }

  async verify() {
    if (this.verifyError) throw this.verifyError;
    return { releases: [this.release], languages: this.languages };
  }

  async upgrade() {
    if (this.upgradeError) throw this.upgradeError;
    this.release = this.published;
  }

  async #handle({ input, signal }, work) {
    const bytes = await collect(input);
    const text = bytes.subarray(0, 200).toString();
    this.seen.push(text);
    this.running.add(text);
    const hold = async () => text.includes('HOLD') && !this.#isOpen && once(this.#opened, 'open', { signal });
    try {
      if (text.includes('BREAK')) throw new SandsealError('unavailable', 'ENGINE_FAILED', `podman failed on ${text}`);
      const code = /FAIL (\w+)/.exec(text)?.[1];
      if (code) return { ok: false, failure: { code, message: `it says ${text}` } };
      const warnings = text.includes('WARN') ? [`Two comments were left out. ${MARKUP}`] : [];
      return { ok: true, warnings, releases: [this.release], ...(await work(bytes, hold)) };
    } finally {
      this.running.delete(text);
    }
  }

  sanitize(work) {
    return this.#handle(work, async (bytes, hold) => {
      for (const number of [1, 2, 3]) {
        await work.onPage({ number, count: 3, preview: previewOf(number) });
        await hold();
      }
      await work.output([Buffer.from('%PDF-safe '), bytes]);
      const language = work.ocrLang === 'auto' ? 'deu' : work.ocrLang;
      return { language, report: { meta: { author: 'Hidden Author', title: MARKUP } } };
    });
  }

  scrub(type, work) {
    return this.#handle(work, async (bytes, hold) => {
      await hold();
      await work.output([Buffer.from(`scrubbed ${type} `), bytes]);
      const embedded = [{ fields: [field('EXIF:Artist', 'A Photographer')] }];
      const fields = [field('PDF:Author', 'Hidden Author'), field('__proto__', MARKUP), ...KEPT];
      return {
        report: { before: { fields, embedded, signed: true }, after: { fields: KEPT, embedded: [], signed: false } },
      };
    });
  }

  async close() {}
}
