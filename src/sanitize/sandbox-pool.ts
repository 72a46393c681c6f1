import { availableParallelism } from 'node:os';
import type { Sandbox } from '../client/sandbox.ts';
import type { Container } from '../engine/container.ts';
import type { Bytes } from '../io/streams.ts';
import { type Dialect, dialectOf } from './dialect.ts';
import { RESOURCES } from './limits.ts';

/** Long enough for a caller with a queue to bring its next document. */
const REFILL_DELAY_MS = 1000;

/** One document's options. They go to the sandbox's stdin, so that a password is on no command line. */
export interface Request {
  password: string | undefined;
  shrink: boolean;
  /** Seconds. With this the sandbox ends by itself, should this process be killed. */
  timeout: number;
}

interface Waiting {
  container: Container;
  feed(input: Bytes): void;
}

/** Gives each document a container that has seen no other. Some may be started before their document arrives. */
export class SandboxPool {
  readonly sandbox: Sandbox;
  readonly dialect: Dialect;
  readonly #waiting = new Set<Waiting>();
  #size: number;
  #working = 0;
  #refill: NodeJS.Timeout | undefined;

  constructor(sandbox: Sandbox, size: number) {
    this.sandbox = sandbox;
    this.dialect = dialectOf(sandbox);
    this.#size = size;
  }

  /** The caller stops the container. */
  run(document: Bytes, request: Request): Container {
    const input = this.dialect.takesRequest ? withRequest(request, document) : document;
    const [warm] = this.#waiting;
    if (!warm) {
      return this.sandbox.start({ ...RESOURCES, ...this.dialect.settings, input, timeoutMs: request.timeout * 1000 });
    }
    this.#waiting.delete(warm);
    warm.feed(input);
    return warm.container;
  }

  /** A container that dies while it waits is replaced only at the next call, so a broken engine causes no busy loop. */
  fill(): void {
    while (this.#waiting.size < this.#size) {
      const waiting = this.#startWaiting();
      this.#waiting.add(waiting);
      const forget = () => this.#waiting.delete(waiting);
      waiting.container.exit.then(forget, forget);
    }
  }

  /**
   * Does `work`, which uses a sandbox, and replaces that afterwards. Warming up is extra work, so it waits for a free
   * core. Until then, documents get sandboxes that start when they arrive.
   */
  async refillAfter<T>(work: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    if (++this.#working >= availableParallelism()) this.#cancelRefill();
    try {
      return await work();
    } finally {
      this.#working--;
      this.#refill ??= setTimeout(() => {
        this.#refill = undefined;
        if (this.#working < availableParallelism() && !signal?.aborted) this.fill();
      }, REFILL_DELAY_MS).unref();
    }
  }

  async close(): Promise<void> {
    this.#size = 0;
    const containers = Array.from(this.#waiting, ({ container }) => container);
    this.#waiting.clear();
    await Promise.all(containers.map((container) => container.stop()));
  }

  #cancelRefill(): void {
    clearTimeout(this.#refill);
    this.#refill = undefined;
  }

  #startWaiting(): Waiting {
    let feed: Waiting['feed'] = () => {};
    const fed = new Promise<Bytes>((resolve) => {
      feed = resolve;
    });
    async function* input() {
      yield* await fed;
    }
    const { takesRequest, settings } = this.dialect;
    const args = takesRequest ? [...(settings.args ?? []), '--warm'] : settings.args;
    return { container: this.sandbox.start({ ...RESOURCES, ...settings, args, input: input() }), feed };
  }
}

async function* withRequest(request: Request, document: Bytes): AsyncGenerator<Uint8Array> {
  yield Buffer.from(`${JSON.stringify(request)}\n`);
  yield* document;
}
