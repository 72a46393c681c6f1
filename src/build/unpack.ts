// Decompresses each package once, into the build cache, and lists its files by where their bytes lie in that tar.

import { stat } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import * as v from 'valibot';
import { parseParagraph } from '../debian/control.ts';
import { readDeb } from '../debian/deb.ts';
import { type Context, step } from '../io/context.ts';
import { decompressToFile } from '../io/decompress-file.ts';
import { hasCode, invalid, SandsealError } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { countOf } from '../io/text.ts';
import { type BuildCache, markUsed } from './cache.ts';
import type { LockedPackage } from './lock-file.ts';
import { fingerprintOf } from './pack/packer.ts';
import { readSmallContent } from './rootfs/content.ts';
import { listTar, type TarFiles } from './rootfs/tar-files.ts';
import { badPath, headerOf } from './rootfs/tree.ts';

/** The most that the ar format of a package can describe. */
const MAX_UNPACKED_BYTES = 9_999_999_999;
const MAX_PARALLEL = 6;

interface PlainTar {
  file: string;
  size: number;
}

export interface UnpackedPackage {
  name: string;
  controlText: string;
  field(name: string): string | undefined;
  files: TarFiles;
  controlFiles: TarFiles;
  controlTar: PlainTar;
  dataTar: PlainTar;
}

/** The package names in a relation field, whatever their versions and alternatives. */
export function relatedNames({ field }: Pick<UnpackedPackage, 'field'>, name: string): string[] {
  return (field(name) ?? '').split(/[,|]/).flatMap((relation) => /^\s*([\w.+-]+)/.exec(relation)?.[1] ?? []);
}

const tarPath = (cache: BuildCache, { sha256 }: LockedPackage, part: string) =>
  cache.pathFor('packages', [sha256, part]);

async function readUnpacked(locked: LockedPackage, cache: BuildCache, context: Context): Promise<UnpackedPackage> {
  const source = `the package ${locked.name}`;
  const read = async (part: string) => {
    const file = tarPath(cache, locked, part);
    await markUsed(file);
    return { files: await listTar(file, locked.source, source, context), tar: { file, size: (await stat(file)).size } };
  };
  const [control, data] = [await read('control'), await read('data')];
  const unlistable = [...data.files.keys()].find((path) => path.includes('\n'));
  if (unlistable) throw badPath(source, unlistable, 'has a line end in its name, which dpkg cannot record');
  const content = control.files.get('control')?.content;
  if (!content) throw invalid('BAD_DEB', `${source} has no control file`);
  const controlText = (await readSmallContent(content, `the control file of ${locked.name}`)).toString();
  const fields = parseParagraph(controlText, `the control file of ${locked.name}`);
  return {
    name: locked.name,
    controlText,
    field: (name) => fields.get(name),
    files: data.files,
    controlFiles: control.files,
    controlTar: control.tar,
    dataTar: data.tar,
  };
}

function fingerprint({ controlFiles, files }: UnpackedPackage): string {
  const entries = [...controlFiles, ...files].map(([path, node]) => ({
    header: headerOf(path, node),
    content: node.content,
  }));
  return fingerprintOf(entries).fingerprint;
}

async function fromCache(locked: LockedPackage, cache: BuildCache, context: Context) {
  const recorded = await cache.recall({ package: locked.sha256 }, v.string());
  if (!recorded) return undefined;
  try {
    const unpacked = await readUnpacked(locked, cache, context);
    return fingerprint(unpacked) === recorded ? unpacked : undefined;
  } catch (error) {
    if (error instanceof SandsealError || hasCode(error, 'ENOENT')) return undefined;
    throw error;
  }
}

async function fromDeb(locked: LockedPackage, file: string, cache: BuildCache, context: Context) {
  const source = `the package ${locked.name}`;
  const deb = await readDeb(file, source);
  for (const part of ['control', 'data'] as const) {
    await decompressToFile(deb[part], tarPath(cache, locked, part), MAX_UNPACKED_BYTES, context);
  }
  const unpacked = await readUnpacked(locked, cache, context);
  await cache.remember({ package: locked.sha256 }, fingerprint(unpacked));
  return unpacked;
}

/** `fetch` gives the checked .deb files of the packages that the cache lacks. The result is in the order of `locked`. */
export async function unpackPackages(
  locked: LockedPackage[],
  fetch: (missing: LockedPackage[]) => Promise<string[]>,
  cache: BuildCache,
  context: Context,
): Promise<UnpackedPackage[]> {
  const lanes = Math.min(MAX_PARALLEL, availableParallelism() + 1);
  const found = await mapParallel(locked, lanes, (one) => fromCache(one, cache, context));
  // The largest first, so that no core is left waiting for one at the end.
  const missing = locked.filter((_one, index) => !found[index]).sort((a, b) => b.size - a.size);
  if (missing.length > 0) {
    const debs = await fetch(missing);
    step(context, `Unpacking ${countOf(missing.length, 'package')}`);
    await mapParallel(missing, lanes, async (one, index) => {
      found[locked.indexOf(one)] = await fromDeb(one, debs[index] as string, cache, context);
    });
  }
  return found as UnpackedPackage[];
}
