// One pass over the shares: what it works with, and what it has to report.
import type { Converter } from 'sandseal';
import { SandsealError } from 'sandseal';
import { codeOf } from '../errors.ts';
import { errorFields, type Log } from '../observe/log.ts';
import type { WatchSettings } from './config.ts';
import type { Home } from './home.ts';
import { keyOf, type Memory } from './memory.ts';
import { isTrouble, type Path, type Share } from './share.ts';

export interface Bot {
  settings: WatchSettings;
  home: Home;
  memory: Memory;
  log: Log;
  signal: AbortSignal;
  openConverter(): Promise<Converter>;
}

/** Errors that waiting does not cure. */
const FATAL = ['LOGIN_REFUSED', 'BAD_SETUP'];

export class Pass {
  readonly bot: Bot;
  readonly counts = { converted: 0, rejected: 0, waiting: 0, skipped: 0, strays: 0, failures: 0 };
  /** Why work has to wait. */
  readonly problems = new Set<string>();
  #hasNews = false;
  #converter: Promise<Converter> | undefined;

  constructor(bot: Bot) {
    this.bot = bot;
  }

  /** Opened only when there is work, and anew in each pass, so the installed release is always verified and current. */
  converter(): Promise<Converter> {
    this.#converter ??= this.bot.openConverter();
    return this.#converter;
  }

  async close(): Promise<void> {
    await (await this.#converter?.catch(() => undefined))?.close();
  }

  /** Log fields. The id lets an operator follow one file through a log that has no names. */
  about = (share: Share, path: Path) => ({
    id: keyOf(this.bot.home.name, share.id, path).slice(0, 8),
    private: { share: share.id, path: path.join('/') },
  });

  /** Logs something that a person must deal with, unless that was done before. */
  reportOnce(share: Share, path: Path, message: string): void {
    const { reportedAt } = this.bot.memory;
    const key = keyOf(share.id, path, message);
    if (!reportedAt.has(key)) {
      this.bot.log.warn(this.about(share, path), message);
      this.#hasNews = true;
    }
    reportedAt.set(key, Date.now());
  }

  skip(share: Share, path: Path, reason: string): void {
    this.counts.skipped++;
    this.reportOnce(share, path, `skipped: ${reason}`);
  }

  /** Notes that work must wait. Throws the error again if it ends the bot. */
  fail(share: Share, path: Path, error: unknown): void {
    this.bot.signal.throwIfAborted();
    if (FATAL.includes(codeOf(error) ?? '')) throw error;
    const about = this.about(share, path);
    if (isTrouble(error, 'LOCKED')) {
      this.counts.waiting++;
      this.bot.log.info(about, 'locked, so it waits');
      return;
    }
    this.counts.failures++;
    this.problems.add(codeOf(error) ?? 'INTERNAL');
    if (error instanceof SandsealError && error.kind === 'refused') this.#hasNews = true;
    const fields: { private?: object } = errorFields(error);
    this.bot.log.error({ ...about, ...fields, private: { ...about.private, ...fields.private } }, 'work waits');
  }

  /** A folder that cannot be listed does not hold up its neighbours. */
  failToList(share: Share, path: Path, error: unknown): void {
    if (error instanceof Error && isTrouble(error, 'TOO_LARGE', 'FORBIDDEN')) this.skip(share, path, error.message);
    else this.fail(share, path, error);
  }

  get exitCode(): 0 | 1 | 3 {
    if (this.counts.strays > 0 || this.#hasNews) return 1;
    return this.counts.failures > 0 ? 3 : 0;
  }
}
