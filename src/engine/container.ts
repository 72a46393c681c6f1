import { setTimeout as sleep } from 'node:timers/promises';
import { type Context, envOf, warn } from '../io/context.ts';
import { invalid, type SandsealError, toSandsealError, unavailable, withTypedErrors } from '../io/errors.ts';
import { type RunningProgram, runProgram, startProgram } from '../io/subprocess.ts';
import { bytesOf, type ContainerOptions, checkExecArguments, type ProcessOptions } from './container-options.ts';
import { engineFailure } from './engine.ts';
import { lockedDownArguments, type RunnableImage, volumeNames } from './lockdown.ts';
import { newContainerName, ownerLabels, removeIfWeDie } from './orphans.ts';

const ENGINE_ERROR_STATUS = 125;
const POLL_MS = 50;
const CLEAN_UP_MS = 30_000;
const UNREAD_OUTPUT_MS = 2000;
const BACKSTOP_SECONDS = 30;
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

export type { ContainerOptions, ProcessOptions };

export interface ProcessExit {
  status: number;
  /** The last 16 KiB. Untrusted: it may hold terminal escapes. */
  stderr: string;
}

export interface ContainerProcess {
  /**
   * Untrusted. Read it to the end, or stop the container. It fails, rather than ends, when the process is cut short.
   */
  stdout: AsyncIterable<Uint8Array>;
  /**
   * Resolves for any exit status but the engine's own 125. Rejects with `TIMEOUT`, `ABORTED`, `ENGINE_FAILED`, or the
   * failure of `input`.
   */
  exit: Promise<ProcessExit>;
}

/** A running container. By the time that its `exit` settles, it has been removed. */
export class Container implements ContainerProcess {
  readonly name = newContainerName();
  readonly stdout: AsyncIterable<Uint8Array>;
  readonly exit: Promise<ProcessExit>;
  readonly #image: RunnableImage;
  /** Without the caller's signal, since cleaning up must outlast it. */
  readonly #context: Context;
  readonly #clients = new Set<RunningProgram>();
  /** The client of `run`. */
  #main: RunningProgram | undefined;
  #hasEnded = false;
  #interruption: SandsealError | undefined;
  #removal: Promise<void> | undefined;
  #started: Promise<void> | undefined;

  /** `runArguments` is for builds, whose containers must be root and writable. */
  constructor(image: RunnableImage, options: ContainerOptions, context: Context, runArguments?: string[]) {
    this.#image = image;
    this.#context = { ...context, env: { ...envOf(context), ...image.lockdown?.env }, signal: undefined };
    const signals = [context.signal, options.signal].filter((signal) => signal !== undefined);
    if (signals.some((signal) => signal.aborted)) throw aborted();

    const { name } = this;
    const args = [...this.#runFlags(options), ...(runArguments ?? lockedDownArguments(image, options, name))];
    const main = this.#attach(args, options);
    const abort = () => this.#interrupt(aborted());
    for (const signal of signals) signal.addEventListener('abort', abort);
    this.stdout = main.stdout;
    this.exit = main.exit.finally(() => {
      for (const signal of signals) signal.removeEventListener('abort', abort);
    });
    this.exit.catch(() => {});
  }

  /** Starts another program in the container, under the same restrictions. Its time limit ends the whole container. */
  exec(command: string[], given?: ProcessOptions): Promise<ContainerProcess> {
    return withTypedErrors(async () => {
      const [argv, options] = checkExecArguments(command, given);
      await this.#untilStarted();
      if (this.#interruption) throw this.#interruption;
      if (this.#hasEnded || this.#main?.hasExited()) {
        // `exit` waits for the container's output to be read, which the caller may never do.
        const ended = await (this.#hasEnded ? this.exit : Promise.race([this.exit, sleep(UNREAD_OUTPUT_MS)]));
        throw unavailable('CONTAINER_ENDED', `the container has ended${ended ? ` with status ${ended.status}` : ''}`);
      }
      return this.#attach(['exec', ...(options.input ? ['--interactive'] : []), this.name, ...argv], options);
    })();
  }

  /** Kills and removes the container. Harmless when it has already ended, so it suits a `finally`. */
  async stop(): Promise<void> {
    this.#interrupt(aborted());
    await this.exit.catch(() => {});
  }

  #runFlags({ input, attached, timeoutMs }: ContainerOptions): string[] {
    const flags = ['run', '--rm', `--name=${this.name}`, '--sig-proxy=false', '--stop-timeout=0'];
    flags.push(...ownerLabels('--label='));
    if (input || attached) flags.push('--interactive');
    // podman enforces this limit itself, so it applies even if this process is killed.
    if (timeoutMs && this.#image.engine === 'podman') {
      flags.push(`--timeout=${Math.ceil(timeoutMs / 1000) + BACKSTOP_SECONDS}`);
    }
    return flags;
  }

  #attach(args: string[], { input, attached, timeoutMs }: ContainerOptions): ContainerProcess {
    if (timeoutMs !== undefined && !(timeoutMs > 0 && timeoutMs <= LONGEST_TIMEOUT_MS)) {
      throw invalid('BAD_SETTING', 'the time limit must be above zero and under 24 days');
    }
    const client = startProgram(
      this.#image.engine,
      args,
      { input: input ? bytesOf(input) : undefined, attached },
      this.#context,
    );
    this.#clients.add(client);
    const timer = timeoutMs && setTimeout(() => this.#interrupt(timedOut(timeoutMs)), timeoutMs);
    this.#main ??= client;
    const tidyUp = client === this.#main ? this.#watch(client) : undefined;
    const exit = this.#outcome(client, args).finally(() => {
      clearTimeout(timer);
      return tidyUp?.();
    });
    exit.catch(() => {});
    async function* stdout() {
      try {
        yield* client.stdout;
      } catch (error) {
        await exit;
        throw toSandsealError(error);
      }
      await exit;
    }
    return { stdout: stdout(), exit };
  }

  /** Sees to it that nothing is left if this process dies. Returns what to do once the container is gone. */
  #watch({ pid }: RunningProgram): () => Promise<void> {
    const [{ engine }, volumes] = [this.#image, volumeNames(this.#image, this.name)];
    const dismiss = removeIfWeDie({ engine, name: this.name, client: pid, volumes }, this.#context);
    return async () => {
      if (volumes.length > 0) await this.#ask(['volume', 'rm', '--force'], volumes);
      dismiss();
    };
  }

  async #outcome(client: RunningProgram, args: string[]): Promise<ProcessExit> {
    const ended = await client.exit.catch(toSandsealError);
    this.#clients.delete(client);
    const wasCutShort = ended instanceof Error || ended.status === null;
    if (args[0] === 'run') this.#hasEnded = true;
    // `--rm` does nothing for a container whose client died first.
    if (wasCutShort || (args[0] === 'run' && ended.status !== 0)) this.#removal ??= this.#remove();
    await this.#removal;
    if (this.#interruption) throw this.#interruption;
    if (ended instanceof Error) throw ended;
    if (ended.status === null || ended.status === ENGINE_ERROR_STATUS) {
      throw engineFailure(this.#image.engine, args, ended);
    }
    return { status: ended.status, stderr: ended.stderr };
  }

  #interrupt(reason: SandsealError): void {
    if (this.#clients.size === 0) return;
    this.#interruption ??= reason;
    this.#removal ??= this.#remove();
  }

  #ask(args: string[], names = [this.name]) {
    const patient = { ...this.#context, signal: AbortSignal.timeout(CLEAN_UP_MS) };
    return runProgram(this.#image.engine, [...args, ...names], {}, patient).catch(() => undefined);
  }

  #untilStarted(): Promise<void> {
    const poll = async () => {
      let deadline = Infinity;
      while (!this.#hasEnded && !this.#main?.hasExited() && performance.now() < deadline) {
        const answer = await this.#ask(['container', 'inspect', '--format={{.State.Status}}']);
        if (/^(running|exited|stopped)/.test(String(answer?.stdout))) return;
        if (this.#interruption) deadline = Math.min(deadline, performance.now() + CLEAN_UP_MS);
        await sleep(POLL_MS);
      }
    };
    this.#started ??= poll();
    return this.#started;
  }

  async #remove(): Promise<void> {
    // A container that is still being made would appear after its removal.
    await this.#untilStarted();
    for (const client of this.#clients) client.stop();
    for (let attempt = 0; attempt < 20; attempt++) {
      const answer = await this.#ask(['rm', '--force', '--volumes']);
      if (answer?.status === 0 || /no such container|no container with/i.test(answer?.stderr ?? '')) return;
      if (!/already in progress/.test(answer?.stderr ?? '')) break;
      await sleep(POLL_MS * attempt);
    }
    warn(this.#context, `The container may be left over: run \`${this.#image.engine} rm --force ${this.name}\`.`);
  }
}

const aborted = () => unavailable('ABORTED', 'the container was stopped');
const timedOut = (ms: number) => unavailable('TIMEOUT', `the container passed its time limit of ${ms / 1000} s`);
