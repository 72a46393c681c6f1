// The only file that knows which kinds of store there are.

import { basename, dirname, join } from 'node:path';
import { loadIntoEngine, streamEngine } from '../engine/engine.ts';
import { type Context, cacheDir, warn } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { withFileLock } from '../io/file-lock.ts';
import { kindOf, statIfExists, withScratchDir, writeFileAtomic } from '../io/files.ts';
import { isStandardStream } from '../io/standard-streams.ts';
import type { Bytes } from '../io/streams.ts';
import { ArchiveReader } from './archive-reader.ts';
import { otherMembers, packFolder, unpackArchive } from './archive-update.ts';
import { type ArchiveMember, engineArchive, writeArchive } from './archive-writer.ts';
import { readDockerArchive } from './docker-archive.ts';
import { nameToLoad, withHeldPlatforms } from './engine-store.ts';
import { FolderStore } from './folder-store.ts';
import { platformImages, resolveManifest, selectPlatform } from './image.ts';
import { describeBlob, EMPTY_CONFIG, MEDIA_TYPES } from './manifest.ts';
import { hostPlatform } from './platform.ts';
import {
  DEFAULT_TAG,
  type EngineReference,
  type FileReference,
  locationOf,
  type Reference,
  type RegistryReference,
} from './reference.ts';
import type { ReadableStore, Store } from './store.ts';
import { withTarFile } from './tar-file.ts';

const scratchParent = (context: Context) => join(cacheDir(context), 'tmp');

async function openRegistry(reference: RegistryReference, access: 'pull' | 'push', context: Context): Promise<Store> {
  const { RegistryStore } = await import('./registry/registry-store.ts');
  return new RegistryStore(reference, access, context);
}

async function openFolder(path: string, mustExist: boolean, context: Context): Promise<FolderStore> {
  if (isStandardStream(path)) {
    throw invalid('BAD_PATH', 'an OCI folder cannot be a stream', { hint: 'Use oci-archive:- for stdin or stdout.' });
  }
  if (!(await statIfExists(join(path, 'index.json')))) {
    if (mustExist) throw invalid('NOT_AN_IMAGE', `${path} is not an OCI folder: it has no index.json`);
    const stats = await statIfExists(path);
    if (stats && !stats.isDirectory()) throw invalid('NOT_AN_IMAGE', `${path} is ${kindOf(stats)}, not an OCI folder`);
    // skopeo would end the path at its first colon.
    if (!stats && basename(path).includes(':')) {
      warn(context, `the new folder is named ${path}. To put a name after a folder's path, make that folder first.`);
    }
  }
  return new FolderStore(path, context);
}

/** Opens the store that a reference names, for the length of `work`. */
export async function readStore<T>(
  reference: Reference,
  context: Context,
  work: (store: ReadableStore) => Promise<T>,
): Promise<T> {
  const source = locationOf(reference);
  const readSaved = (path: string) =>
    withTarFile(path, { source, skipLinks: true }, context, async (tar) =>
      work(withHeldPlatforms(await readDockerArchive(source, tar), context)),
    );
  switch (reference.kind) {
    case 'registry':
      return work(await openRegistry(reference, 'pull', context));
    case 'oci':
      return work(await openFolder(reference.path, true, context));
    case 'oci-archive':
      return withTarFile(reference.path, {}, context, (tar) => work(new ArchiveReader(source, tar)));
    case 'docker-archive':
      return readSaved(reference.path);
    default:
      return withScratchDir(scratchParent(context), async (scratch) => {
        const saved = streamEngine(reference.kind, ['save', reference.name], context);
        await writeFileAtomic(join(scratch, 'image.tar'), saved, { durable: false });
        return readSaved(join(scratch, 'image.tar'));
      });
  }
}

/** Engines and Docker archives hold one platform and no evidence. */
async function singleImage(staged: FolderStore, reference: Reference) {
  const root = await resolveManifest(staged, reference);
  const [only, ...others] = await platformImages(staged, root);
  return (only && others.length === 0 ? only : await selectPlatform(staged, root, hostPlatform())).manifest;
}

async function loadStaged(staged: FolderStore, reference: EngineReference, context: Context): Promise<void> {
  const image = await singleImage(staged, reference);
  await loadIntoEngine(reference.kind, engineArchive(staged, image, nameToLoad(reference)), context);
}

async function tarOf(staged: FolderStore, reference: FileReference, kept: ArchiveMember[]): Promise<Bytes> {
  if (reference.kind === 'oci-archive') return writeArchive([...(await packFolder(staged)), ...kept], '');
  const repoTag = reference.tag?.match(/:[^/]+$/) ? reference.tag : undefined;
  return engineArchive(staged, await singleImage(staged, reference), repoTag);
}

async function openArchive({ path }: FileReference, context: Context) {
  return (await import('../io/compress.ts')).openArchiveOutput(path, {}, context);
}

function withStaging<T>(
  parent: string,
  reference: Reference,
  context: Context,
  work: (staged: FolderStore) => Promise<T>,
): Promise<T> {
  return withScratchDir(parent, (scratch) => work(new FolderStore(scratch, context, locationOf(reference))));
}

/** `kept` are members to write beside the layout. */
async function replaceArchive<T>(
  reference: FileReference,
  kept: ArchiveMember[],
  context: Context,
  work: (staged: FolderStore) => Promise<T>,
): Promise<T> {
  const output = await openArchive(reference, context);
  return withStaging(
    output.file ? dirname(output.file) : scratchParent(context),
    reference,
    context,
    async (staged) => {
      const result = await work(staged);
      await output.write(await tarOf(staged, reference, kept));
      return result;
    },
  );
}

/**
 * Refuses a place that `writeStore` would refuse, so that it is found before a long job. A registry is asked for a blob,
 * as at the start of every push. That shows a wrong address or login, and writes nothing.
 */
export async function checkDestination(reference: Reference, context: Context): Promise<void> {
  if (reference.kind === 'oci') await openFolder(reference.path, false, context);
  else if ('path' in reference) await openArchive(reference, context);
  else if (reference.kind === 'registry') {
    const registry = await openRegistry(reference, 'push', context);
    await registry.hasBlob(describeBlob(MEDIA_TYPES.empty, EMPTY_CONFIG));
  }
}

/** Opens a store to put an image into. An archive is replaced, or an engine loaded, only once `work` has succeeded. */
export async function writeStore<T>(
  reference: Reference,
  context: Context,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  if (reference.kind === 'registry') return work(await openRegistry(reference, 'push', context));
  if (reference.kind === 'oci') return work(await openFolder(reference.path, false, context));
  if ('path' in reference) return replaceArchive(reference, [], context, work);
  return withStaging(scratchParent(context), reference, context, async (staged) => {
    const result = await work(staged);
    await loadStaged(staged, reference, context);
    return result;
  });
}

/** Opens a store that exists, to attach something to an image in it. */
export async function updateStore<T>(
  reference: Reference,
  context: Context,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  if (reference.kind === 'registry') return writeStore(reference, context, work);
  if (reference.kind === 'oci') return work(await openFolder(reference.path, true, context));
  if (reference.kind !== 'oci-archive') {
    throw invalid('READ_ONLY', `${locationOf(reference)} cannot hold signatures or attestations`, {
      hint: 'Copy the image to a registry or an oci: folder first.',
    });
  }
  const { openOutput } = await import('../io/output.ts');
  const { file } = await openOutput(reference.path, { needsFile: true }, context);
  return withFileLock(`${file}.lock`, context, () =>
    withTarFile(reference.path, {}, context, (tar) => {
      const archive = new ArchiveReader(locationOf(reference), tar);
      return replaceArchive(reference, otherMembers(archive), context, async (staged) => {
        await unpackArchive(archive, staged);
        return work(staged);
      });
    }),
  );
}

/** The tag that a write sets: the reference's own, none for a registry reference with only a digest, else `latest`. */
export function tagToWrite(reference: Reference): string | undefined {
  const listsOnlyTags = reference.kind !== 'registry';
  return reference.tag ?? (reference.digest && !listsOnlyTags ? undefined : DEFAULT_TAG);
}
