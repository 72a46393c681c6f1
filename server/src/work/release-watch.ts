import { SandsealError } from 'sandseal';
import { messageOf } from '../errors.ts';
import type { Offer } from '../jobs/workers.ts';
import { errorFields, type Log } from '../observe/log.ts';
import type { Sandboxes } from './sandboxes.ts';

const VERIFY_IDLE_MS = 60_000;
const VERIFY_FAILING_MS = 5000;
const UPGRADE_REFUSED_MS = 60_000;

/** Knows whether a worker's images may be used: the installed ones verify, and no new release has been refused. */
export class ReleaseWatch {
  offer: Offer | null = null;
  readonly #sandboxes: Sandboxes;
  readonly #log: Log;
  readonly #upgradeMs: number | undefined;
  #unverified: string | undefined = 'the images are being verified';
  #refused: string | undefined;
  #nextVerify = 0;
  #nextUpgrade = 0;

  constructor(sandboxes: Sandboxes, upgradeMinutes: number | undefined, log: Log) {
    this.#sandboxes = sandboxes;
    this.#upgradeMs = upgradeMinutes && upgradeMinutes * 60_000;
    this.#log = log;
  }

  get problem(): string | null {
    return this.#unverified ?? this.#refused ?? null;
  }

  /** Does whatever check is due. */
  async tick(): Promise<void> {
    if (this.#upgradeMs && performance.now() >= this.#nextUpgrade) await this.#upgrade(this.#upgradeMs);
    if (performance.now() < this.#nextVerify) return;
    if (!(await this.verify())) return;
    this.#unverified = undefined;
    this.#nextVerify = performance.now() + VERIFY_IDLE_MS;
  }

  /** A failure stops the worker until all its images verify again. */
  async verify(images?: string[]): Promise<boolean> {
    try {
      this.offer = await this.#sandboxes.verify(images);
      return true;
    } catch (error) {
      const problem = `an installed image does not verify: ${messageOf(error)}`;
      if (problem !== this.#unverified) this.#log.error({ problem }, 'jobs wait');
      this.#unverified = problem;
      this.#nextVerify = performance.now() + VERIFY_FAILING_MS;
      return false;
    }
  }

  async #upgrade(everyMs: number): Promise<void> {
    try {
      await this.#sandboxes.upgrade();
      this.#refused = undefined;
    } catch (error) {
      // A source that is out of reach says nothing about the installed release, so the work goes on.
      if (error instanceof SandsealError && error.kind === 'refused') {
        this.#refused = `a new release does not verify: ${error.message}`;
        this.#log.error({ problem: this.#refused }, 'jobs wait');
      } else this.#log.warn(errorFields(error), 'could not check for a new release');
    }
    this.#nextUpgrade = performance.now() + (this.#refused ? Math.min(everyMs, UPGRADE_REFUSED_MS) : everyMs);
    this.#nextVerify = 0;
  }
}
