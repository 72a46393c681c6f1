// Decides whether the document or the sandbox caused a failed conversion. A service rejects a bad document for good,
// but must wait for a broken sandbox to recover.
import { hasCode, invalid, messageOf, type SandsealError, unavailable } from '../io/errors.ts';
import type { Bytes } from '../io/streams.ts';
import { convert, type Task, type Tools } from './convert.ts';
import { statusOf } from './failures.ts';

const ABOUT_THE_DOCUMENT = [
  'UNSUPPORTED_FORMAT',
  'CORRUPT_DOCUMENT',
  'TOO_MANY_PAGES',
  'PAGE_TOO_WIDE',
  'PAGE_TOO_TALL',
  'TOO_LARGE',
  'RESULT_TOO_LARGE',
];
const ABOUT_EITHER = ['LIBREOFFICE_FAILED', 'SANDBOX_FAILED', 'BAD_SANDBOX_OUTPUT', 'TIMEOUT'];
/** SIGKILL and SIGTERM. The container was ended from outside, as when the engine restarts. */
const KILLED = [137, 143];
/** Converting this exercises gVisor, LibreOffice and MuPDF. An image that rejects RTF as unsupported also works. */
const SOUND_DOCUMENT = '{\\rtf1 A sound document.}';

/** If either could be to blame, converts a known-good document. If that works, the first document is at fault. */
export async function isDocumentsFault(
  error: SandsealError,
  { ocrLang, signal }: Pick<Task, 'ocrLang' | 'signal'>,
  tools: Tools,
): Promise<boolean> {
  if (hasCode(error, ...ABOUT_THE_DOCUMENT)) return true;
  if (!hasCode(error, ...ABOUT_EITHER) || KILLED.includes(statusOf(error) ?? 0)) return false;
  const output = async (pdf: Bytes) => {
    for await (const _chunk of pdf);
  };
  try {
    await convert({ input: [Buffer.from(SOUND_DOCUMENT)], output, ocrLang, signal }, tools);
    return true;
  } catch (cause) {
    signal?.throwIfAborted();
    if (hasCode(cause, 'ABORTED')) throw cause;
    if (hasCode(cause, 'UNSUPPORTED_FORMAT')) return true;
    throw unavailable('SANDBOX_FAILED', `the sandbox fails on a sound document too: ${messageOf(cause)}`, {
      cause,
      hint: 'Run `sandseal doctor`.',
    });
  }
}

/** Remembers when the caller's own streams or callback fail, so that no error of theirs is blamed on the document. */
export class CallerFaults {
  readonly #errors: unknown[] = [];

  rethrow(): void {
    if (this.#errors.length > 0) throw this.#errors[0];
  }

  async *watchInput(input: Bytes): AsyncGenerator<Uint8Array> {
    try {
      yield* input;
    } catch (cause) {
      this.#errors.push(cause);
      // Wrapped, since a bare ECONNRESET would be taken for the end of the document.
      throw unavailable('SYSTEM', `the document could not be read: ${messageOf(cause)}`, { cause });
    }
  }

  /** A failed conversion still rejects with its own error, even if `output` swallows it or throws another. */
  watchOutput(output: Task['output']): Task['output'] {
    return async (pdf) => {
      const failures: unknown[] = [];
      let hasEnded = false;
      async function* watched() {
        const chunks = pdf[Symbol.asyncIterator]();
        for (;;) {
          const next = await chunks.next().catch((error) => {
            failures.push(error);
            throw error;
          });
          if (next.done) break;
          yield next.value;
        }
        hasEnded = true;
      }
      try {
        await output(watched());
        if (!hasEnded) throw invalid('USAGE', 'the output function returned before the end of the PDF');
      } catch (error) {
        if (failures.length > 0) throw failures[0];
        this.#errors.push(error);
        throw error;
      }
    };
  }

  watchCallback<T>(callback: (value: T) => void | Promise<void>): (value: T) => Promise<void> {
    return async (value) => {
      try {
        await callback(value);
      } catch (error) {
        this.#errors.push(error);
        throw error;
      }
    };
  }
}
