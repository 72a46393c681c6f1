// Decompresses each package once, into the build cache, and lists its files by where their bytes lie in that tar.

import { stat } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import * as v from 'valibot';
import { parseParagraph } from '../debian/control.ts';
import { type Deb, readDeb } from '../debian/deb.ts';
import { type Context, step } from '../io/context.ts';
import { decompressToFile } from '../io/decompress-file.ts';
import { hasCode, invalid, SandsealError } from '../io/errors.ts';
import { mapParallel, once } from '../io/parallel.ts';
import { countOf } from '../io/text.ts';
import { type BuildCache, markUsed } from './cache.ts';
import type { LockedPackage } from './lock-file.ts';
import { fingerprintOf } from './pack/packer.ts';
import { readSmallContent } from './rootfs/content.ts';
import { listTar, type TarFiles } from './rootfs/tar-files.ts';
import { badPath, headerOf } from './rootfs/tree.ts';

/** The most that the ar format of a package can describe. */
const MAX_UNPACKED_BYTES = 9_999_999_999;
const LANES = Math.min(6, availableParallelism() + 1);

interface PlainTar {
  file: string;
  size: number;
}

/** A package whose control file has been read. Its other files may not be unpacked yet. */
export interface OpenedPackage {
  name: string;
  /** Of the .deb. */
  size: number;
  field(name: string): string | undefined;
  /** The work is done once, however often this is called. */
  unpack(): Promise<UnpackedPackage>;
}

export interface UnpackedPackage extends Pick<OpenedPackage, 'name' | 'field'> {
  controlText: string;
  files: TarFiles;
  controlFiles: TarFiles;
  controlTar: PlainTar;
  dataTar: PlainTar;
}

type Control = Omit<UnpackedPackage, 'files' | 'dataTar'>;

/** The package names in a relation field, whatever their versions and alternatives. */
export function relatedNames({ field }: Pick<UnpackedPackage, 'field'>, name: string): string[] {
  return (field(name) ?? '').split(/[,|]/).flatMap((relation) => /^\s*([\w.+-]+)/.exec(relation)?.[1] ?? []);
}

const tarPath = (cache: BuildCache, { sha256 }: LockedPackage, part: string) =>
  cache.pathFor('packages', [sha256, part]);

async function readPart(locked: LockedPackage, part: string, cache: BuildCache, context: Context) {
  const file = tarPath(cache, locked, part);
  await markUsed(file);
  const files = await listTar(file, locked.source, `the package ${locked.name}`, context);
  return { files, tar: { file, size: (await stat(file)).size } };
}

async function readControl(locked: LockedPackage, cache: BuildCache, context: Context): Promise<Control> {
  const { files, tar } = await readPart(locked, 'control', cache, context);
  const content = files.get('control')?.content;
  if (!content) throw invalid('BAD_DEB', `the package ${locked.name} has no control file`);
  const controlText = (await readSmallContent(content, `the control file of ${locked.name}`)).toString();
  const fields = parseParagraph(controlText, `the control file of ${locked.name}`);
  return { name: locked.name, controlText, field: (name) => fields.get(name), controlFiles: files, controlTar: tar };
}

async function readData(locked: LockedPackage, cache: BuildCache, context: Context) {
  const { files, tar } = await readPart(locked, 'data', cache, context);
  const unlistable = [...files.keys()].find((path) => path.includes('\n'));
  if (unlistable === undefined) return { files, dataTar: tar };
  throw badPath(`the package ${locked.name}`, unlistable, 'has a line end in its name, which dpkg cannot record');
}

function fingerprint({ controlFiles, files }: UnpackedPackage): string {
  function* entries() {
    for (const part of [controlFiles, files]) {
      for (const [path, node] of part) yield { header: headerOf(path, node), content: node.content };
    }
  }
  return fingerprintOf(entries()).fingerprint;
}

async function fromCache(
  locked: LockedPackage,
  cache: BuildCache,
  context: Context,
): Promise<OpenedPackage | undefined> {
  const recorded = await cache.recall({ package: locked.sha256 }, v.string());
  if (!recorded) return undefined;
  try {
    const unpacked = { ...(await readControl(locked, cache, context)), ...(await readData(locked, cache, context)) };
    if (fingerprint(unpacked) !== recorded) return undefined;
    return { name: locked.name, size: locked.size, field: unpacked.field, unpack: async () => unpacked };
  } catch (error) {
    if (error instanceof SandsealError || hasCode(error, 'ENOENT')) return undefined;
    throw error;
  }
}

async function fromDeb(
  locked: LockedPackage,
  file: string,
  cache: BuildCache,
  context: Context,
): Promise<OpenedPackage> {
  const deb = await readDeb(file, `the package ${locked.name}`);
  const save = (part: keyof Deb) =>
    decompressToFile(deb[part], tarPath(cache, locked, part), MAX_UNPACKED_BYTES, context);
  await save('control');
  const control = await readControl(locked, cache, context);
  const unpack = async () => {
    await save('data');
    const unpacked = { ...control, ...(await readData(locked, cache, context)) };
    await cache.remember({ package: locked.sha256 }, fingerprint(unpacked));
    return unpacked;
  };
  return { name: locked.name, size: locked.size, field: control.field, unpack: once(unpack) };
}

/**
 * `fetch` gives the checked .deb files of the packages that the cache lacks. The result is in the order of `locked`.
 */
export async function openPackages(
  locked: LockedPackage[],
  fetch: (missing: LockedPackage[]) => Promise<string[]>,
  cache: BuildCache,
  context: Context,
): Promise<OpenedPackage[]> {
  const found = await mapParallel(locked, LANES, (one) => fromCache(one, cache, context));
  const missing = locked.filter((_one, index) => !found[index]);
  if (missing.length > 0) {
    const debs = await fetch(missing);
    step(context, `Unpacking ${countOf(missing.length, 'package')}`);
    await mapParallel(missing, LANES, async (one, index) => {
      found[locked.indexOf(one)] = await fromDeb(one, debs[index] as string, cache, context);
    });
  }
  return found as OpenedPackage[];
}

/** The order of unpacking, so that no core is left waiting for one package at the end. */
export const largestFirst = (packages: OpenedPackage[]) => packages.toSorted((a, b) => b.size - a.size);

/** The result is in the order given. */
export async function unpackAll(packages: OpenedPackage[]): Promise<UnpackedPackage[]> {
  await mapParallel(largestFirst(packages), LANES, (one) => one.unpack());
  return Promise.all(packages.map((one) => one.unpack()));
}
