import type { Context, ProgressEvent } from '../../io/context.ts';
import type { Digest } from '../../io/digest.ts';

const QUIET_MS = 3000;

export type RehearsalStepName =
  | 'lock'
  | 'build'
  | 'provenance'
  | 'reproduce'
  | 'sign'
  | 'publish'
  | 'upgrade'
  | 'archive'
  | 'load'
  | 'verify'
  | 'tamper';

/** What a step made or checked: the lock, the image or the archive. */
export interface StepOutcome {
  digest: Digest;
  /** In bytes. */
  size: number;
  summary: string;
}

export interface RehearsalStep extends StepOutcome {
  /** The name of the image's folder. */
  image: string;
  step: RehearsalStepName;
  seconds: number;
}

/**
 * Turns a step's progress messages into debug output for the first `QUIET_MS`, so a quick step prints only one line.
 */
function quietAtFirst(context: Context, started: number): Context {
  const onProgress = (event: ProgressEvent) => {
    const isChatter = event.type === 'step' && performance.now() - started < QUIET_MS;
    context.onProgress?.(isChatter ? { ...event, type: 'debug' } : event);
  };
  return { ...context, onProgress };
}

/** Times the steps of one image, and reports each as it ends. */
export class Stopwatch {
  readonly steps: RehearsalStep[] = [];
  readonly #image: string;
  readonly #report: ((step: RehearsalStep) => void) | undefined;
  readonly #context: Context;

  constructor(image: string, report: ((step: RehearsalStep) => void) | undefined, context: Context) {
    this.#image = image;
    this.#report = report;
    this.#context = context;
  }

  async time(step: RehearsalStepName, work: (context: Context) => Promise<StepOutcome>): Promise<StepOutcome> {
    this.#context.signal?.throwIfAborted();
    const started = performance.now();
    const { digest, size, summary } = await work(quietAtFirst(this.#context, started));
    const seconds = Math.round(performance.now() - started) / 1000;
    const ended = { image: this.#image, step, digest, size, summary, seconds };
    this.steps.push(ended);
    this.#report?.(ended);
    return ended;
  }
}
