// The container that maintainer scripts and steps run in. It has no network and no folder of the host, and both engines
// are told everything that they would otherwise decide differently.

import { randomBytes } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { Container } from '../../engine/container.ts';
import { type EngineKind, runEngine, streamEngine } from '../../engine/engine.ts';
import { type Context, warn } from '../../io/context.ts';
import { messageOf, unavailable } from '../../io/errors.ts';
import { writeFileAtomic } from '../../io/files.ts';
import type { Bytes } from '../../io/streams.ts';
import { runProgram } from '../../io/subprocess.ts';
import { hostPlatform, parsePlatform } from '../../oci/platform.ts';
import { FIXED_TIME } from '../format.ts';
import { BuildLog, endOfLog } from '../log.ts';

const CLEAN_UP_MS = 60_000;
const CAPABILITIES = 'AUDIT_WRITE CHOWN DAC_OVERRIDE FOWNER FSETID KILL SETFCAP SETGID SETUID SYS_CHROOT'.split(' ');

const ENVIRONMENT = [
  'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
  'HOME=/root',
  'LC_ALL=C.UTF-8',
  'TZ=UTC',
  `SOURCE_DATE_EPOCH=${FIXED_TIME}`,
  'DEBIAN_FRONTEND=noninteractive',
  'DEBCONF_NONINTERACTIVE_SEEN=true',
  'PERL_HASH_SEED=0',
  'PYTHONHASHSEED=0',
  'PYTHONDONTWRITEBYTECODE=1',
];

/** TeX takes its date from SOURCE_DATE_EPOCH only when this is set. */
const SINCE_FORMAT_2 = ['FORCE_SOURCE_DATE=1'];

function runArguments(engine: EngineKind, image: string): string[] {
  return [
    ...['--pull=never', '--network=none', '--hostname=localhost', '--user=0:0', '--workdir=/', '--log-driver=none'],
    ...['--cap-drop=all', ...CAPABILITIES.map((name) => `--cap-add=${name}`)],
    ...['--init=false', '--read-only=false'],
    ...(engine === 'podman' ? ['--rmi', '--http-proxy=false', '--systemd=false', '--userns=host', '--tz='] : []),
    // The shell exits when stdin closes, so the container does not outlive a killed build. bash also reaps orphans.
    ...[image, '/bin/bash', '-c', 'echo ready; read'],
  ];
}

export interface Run {
  status: number;
  /** The end of what it printed. */
  log: string;
}

export class BuildContainer {
  readonly #engine: EngineKind;
  readonly #container: Container;
  readonly #environment: string[];
  readonly #context: Context;

  constructor(engine: EngineKind, container: Container, packer: number, context: Context) {
    this.#engine = engine;
    this.#container = container;
    this.#environment = [...ENVIRONMENT, ...(packer >= 2 ? SINCE_FORMAT_2 : [])];
    this.#context = context;
  }

  /**
   * Wraps `argv` to run without the engine's variables, its umask, or the host's proxy settings. The shell does not
   * parse the arguments.
   */
  #isolated(argv: string[], redirect = ''): string[] {
    const shell = ['/bin/sh', '-c', `umask 022; exec "$@" ${redirect}`, 'sh'];
    return ['/usr/bin/env', '-i', ...this.#environment, ...shell, ...argv];
  }

  async run(argv: string[], input?: Bytes): Promise<Run> {
    const { stdout, exit } = await this.#container.exec(this.#isolated(argv, '2>&1'), { input });
    const log = new BuildLog();
    await log.follow(stdout, this.#context);
    const { status, stderr } = await exit;
    return { status, log: log.text + stderr };
  }

  /** For our own housekeeping, where a failure is not the spec's fault. */
  async mustRun(purpose: string, argv: string[], input?: Bytes): Promise<void> {
    const { status, log } = await this.run(argv, input);
    if (status !== 0) throw housekeepingFailure(purpose, log);
  }

  /**
   * Unpacks a tar in the root. podman relays standard input 8 KiB at a time, which takes three times as long as passing
   * on our own descriptor does. A remote podman cannot do that, so any failure leads to the usual way.
   */
  async receive(purpose: string, tar: () => Bytes): Promise<void> {
    const untar = ['tar', '-x', '-b', '2048', '-f', '-'];
    const direct = ['exec', '--preserve-fds=1', this.#container.name, ...this.#isolated(untar, '<&3')];
    if (this.#engine === 'podman') {
      const { status } = await runProgram('podman', direct, { input: tar(), inputBeside: true }, this.#context);
      if (status === 0) return;
    }
    await this.mustRun(purpose, untar, tar());
  }

  async *output(purpose: string, argv: string[]): AsyncGenerator<Uint8Array> {
    const { stdout, exit } = await this.#container.exec(this.#isolated(argv));
    yield* stdout;
    const { status, stderr } = await exit;
    if (status !== 0) throw housekeepingFailure(purpose, stderr);
  }

  export(tarFile: string): Promise<void> {
    return exportContainer(this.#engine, this.#container.name, tarFile, this.#context);
  }
}

export async function exportContainer(engine: EngineKind, name: string, tarFile: string, context: Context) {
  // podman opens /dev/stdout, which fails for the sockets that Node gives a child. A confined docker opens no file.
  if (engine === 'podman') await runEngine(engine, ['export', `--output=${tarFile}`, name], {}, context);
  else await writeFileAtomic(tarFile, streamEngine(engine, ['export', name], context), { durable: false });
}

function housekeepingFailure(purpose: string, log: string) {
  return unavailable('ENGINE_FAILED', `cannot ${purpose} in the build container:\n${endOfLog(log, 10)}`, {
    hint: 'Check that the engine has disk space, or run `sandseal doctor`.',
  });
}

async function untilReady(container: Container, platform: string): Promise<void> {
  const first = await container.stdout[Symbol.asyncIterator]()
    .next()
    .catch(() => undefined);
  if (first && !first.done) return;
  const said = await container.exit.then(
    ({ stderr }) => stderr.trim(),
    (error) => {
      if (!/exec format error/i.test(messageOf(error))) throw error;
      return messageOf(error);
    },
  );
  const isForeign = parsePlatform(platform).architecture !== hostPlatform().architecture;
  if (!isForeign) throw housekeepingFailure('start a shell', said);
  throw unavailable('NO_EMULATOR', `this machine cannot run the scripts of ${platform} packages: ${said}`, {
    hint: 'Install qemu-user-static and register it with binfmt_misc, or leave this platform out with --platform.',
  });
}

async function removeImage(engine: EngineKind, image: string, context: Context): Promise<void> {
  const patient = { ...context, signal: AbortSignal.timeout(CLEAN_UP_MS) };
  const answer = await runProgram(engine, ['rmi', '--force', image], {}, patient).catch(() => undefined);
  if (answer?.status === 0 || /no such image|not known/i.test(answer?.stderr ?? '')) return;
  warn(context, `An image may be left over: run \`${engine} rmi ${image}\`.`);
}

/** Runs `work` in a container whose root starts as the tar `seed`. However it ends, the engine keeps nothing. */
export async function withBuildContainer<T>(
  { engine, platform, packer, seed }: { engine: EngineKind; platform: string; packer: number; seed: Bytes },
  context: Context,
  work: (container: BuildContainer) => Promise<T>,
): Promise<T> {
  const image = `localhost/sandseal-build:${randomBytes(8).toString('hex')}`;
  const lifeline = new PassThrough();
  let container: Container | undefined;
  try {
    // An interrupted import could still create the image after the clean-up, so it is not cancelled.
    await runEngine(engine, ['import', '-', image], { input: seed }, { ...context, signal: undefined });
    const runnable = { engine, id: image, user: undefined };
    container = new Container(runnable, { input: lifeline }, context, runArguments(engine, image));
    await untilReady(container, platform);
    return await work(new BuildContainer(engine, container, packer, context));
  } finally {
    lifeline.end();
    await container?.stop();
    await removeImage(engine, image, context);
  }
}
