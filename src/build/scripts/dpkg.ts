// Has the image's own dpkg install the packages.

import { type Context, step } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { streamFile } from '../../io/files.ts';
import { type TarInput, writeTar } from '../../io/tar/write.ts';
import { countOf } from '../../io/text.ts';
import { FIXED_TIME } from '../format.ts';
import { endOfLog } from '../log.ts';
import { largestFirst, type OpenedPackage, type UnpackedPackage } from '../unpack.ts';
import type { BuildContainer, Run } from './build-container.ts';
import type { InstallOrder } from './install-order.ts';

export const WORK_FOLDER = '.sandseal';
/** A no-op that shadows the real fc-cache on PATH while dpkg runs, since font caches are made at the end anyway. */
const NO_FONT_CACHE = '/usr/local/sbin/fc-cache';
const AR_MAGIC = '!<arch>\n';
// --force-depends: we choose the order, and no order satisfies dpkg within the essential set or a cycle.
const DPKG = ['dpkg', '--force-depends', '--force-unsafe-io', '--force-confnew', '--no-debsig', '--abort-after=1'];

const debPath = ({ name }: { name: string }) => `${WORK_FOLDER}/${name}.deb`;

function arHeader(name: string, size: number): string {
  return `${name.padEnd(16)}${'0'.padEnd(12)}${'0'.padEnd(6).repeat(2)}${'100644'.padEnd(8)}${String(size).padEnd(10)}\`\n`;
}

/** An uncompressed .deb. We have decompressed the package already, and dpkg would do it again on one core. */
function plainDeb(unpacked: UnpackedPackage): TarInput {
  const { controlTar: control, dataTar: data } = unpacked;
  const start = `${AR_MAGIC}${arHeader('debian-binary', 4)}2.0\n${arHeader('control.tar', control.size)}`;
  const middle = `${'\n'.repeat(control.size % 2)}${arHeader('data.tar', data.size)}`;
  const end = '\n'.repeat(data.size % 2);
  async function* body() {
    yield Buffer.from(start);
    yield* streamFile(control.file);
    yield Buffer.from(middle);
    yield* streamFile(data.file);
    yield Buffer.from(end);
  }
  const size = start.length + control.size + middle.length + data.size + end.length;
  const header = {
    path: debPath(unpacked),
    type: 'file',
    size,
    mode: 0o644,
    uid: 0,
    gid: 0,
    mtime: FIXED_TIME,
  } as const;
  return { header, body: body() };
}

function scriptFailure({ log }: Run) {
  const name = /^dpkg: error processing (?:package |archive \S*\/)(\S+?)(?:\.deb)? \(/m.exec(log)?.[1];
  return invalid(
    'SCRIPT_FAILED',
    `${name ? `the package ${name}` : 'a package'} failed to install:\n${endOfLog(log)}`,
    {
      hint: 'Scripts run with no network and no services. Run it again with -v for the whole log.',
    },
  );
}

/** Sends each package to the container as soon as it is unpacked. */
function send(container: BuildContainer, packages: OpenedPackage[]): Promise<void> {
  async function* debs() {
    for (const one of largestFirst(packages)) yield plainDeb(await one.unpack());
  }
  return container.receive('store the packages', () => writeTar(debs()));
}

async function install(container: BuildContainer, packages: OpenedPackage[]): Promise<void> {
  const run = await container.run([...DPKG, '--install', ...packages.map((one) => `/${debPath(one)}`)]);
  if (run.status !== 0) throw scriptFailure(run);
}

/** `onSent` is called once the container has all the packages. Returns temporary paths for the caller to remove. */
export async function installPackages(
  container: BuildContainer,
  { essential, rounds }: InstallOrder<OpenedPackage>,
  onSent: () => void,
  context: Context,
): Promise<string[]> {
  step(context, `Installing ${countOf(essential.length + rounds.flat().length, 'package')}`);
  await send(container, essential);
  // Later rounds are sent while earlier ones are installed.
  const sent: Promise<void>[] = [];
  for (const round of rounds) sent.push(Promise.resolve(sent.at(-1)).then(() => send(container, round)));
  const allSent = Promise.all(sent).then(onSent, () => {});
  try {
    await install(container, essential);
    const hasFonts = rounds.flat().some(({ name }) => name === 'fontconfig');
    const isPutOff = hasFonts && (await container.run(['ln', '-s', '/usr/bin/true', NO_FONT_CACHE])).status === 0;
    for (const [index, round] of rounds.entries()) {
      await sent[index];
      await install(container, round);
    }
    return isPutOff ? [WORK_FOLDER, NO_FONT_CACHE] : [WORK_FOLDER];
  } finally {
    await allSent;
  }
}
