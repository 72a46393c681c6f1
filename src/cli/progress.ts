import { isatty } from 'node:tty';
import type { ProgressEvent } from '../io/context.ts';
import { formatBytes, printableLines } from '../io/text.ts';

const REDRAW_MS = 100;
const PLAIN_LINE_MS = 5000;
const BAR_WIDTH = 24;

/** Progress on stderr: one bar for all running transfers on a terminal, an occasional plain line otherwise. */
export class ProgressDisplay {
  readonly #verbose: boolean;
  readonly #isTerminal = isatty(2) && process.env.TERM !== 'dumb';
  readonly #transfers = new Map<string, { done: number; total: number }>();
  #lastDrawn = performance.now();
  #barIsShown = false;

  constructor(verbose: boolean) {
    this.#verbose = verbose;
  }

  show(event: ProgressEvent): void {
    if (event.type === 'transfer') {
      this.#transfers.set(event.label, event);
      this.#drawTransfers();
      return;
    }
    if (event.type === 'debug' && !this.#verbose) return;
    if (event.type === 'step') this.#transfers.clear();
    this.clear();
    process.stderr.write(`${event.type === 'warning' ? this.#warningLabel() : ''}${printableLines(event.message)}\n`);
  }

  clear(): void {
    if (this.#barIsShown) process.stderr.write('\r\x1b[K');
    this.#barIsShown = false;
  }

  #warningLabel(): string {
    return this.#isTerminal && !process.env.NO_COLOR ? '\x1b[33mwarning:\x1b[0m ' : 'warning: ';
  }

  #drawTransfers(): void {
    if (performance.now() - this.#lastDrawn < (this.#isTerminal ? REDRAW_MS : PLAIN_LINE_MS)) return;
    this.#lastDrawn = performance.now();
    const transfers = [...this.#transfers.values()];
    const done = transfers.reduce((sum, transfer) => sum + transfer.done, 0);
    const total = transfers.reduce((sum, transfer) => sum + Math.max(transfer.total, transfer.done), 0);
    const figures = `${formatBytes(done)} of ${formatBytes(total)}`;
    const bar = '#'.repeat(Math.round((BAR_WIDTH * done) / (total || 1))).padEnd(BAR_WIDTH, '.');
    process.stderr.write(this.#isTerminal ? `\r\x1b[K[${bar}] ${figures}` : `${figures}\n`);
    this.#barIsShown = this.#isTerminal;
  }
}
