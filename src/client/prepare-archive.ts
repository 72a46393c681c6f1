import { dirname } from 'node:path';
import type { MadeDelta, StoredImage } from '../delta/between.ts';
import { type ArchiveOutput, compressorFor, openArchiveOutput } from '../io/compress.ts';
import { type Context, step } from '../io/context.ts';
import { type Digest, hexOf } from '../io/digest.ts';
import { requireDiskSpace } from '../io/disk-space.ts';
import { invalid, refused, SandsealError } from '../io/errors.ts';
import { statIfExists } from '../io/files.ts';
import { refuseToOverwrite } from '../io/output.ts';
import { withProgress } from '../io/streams.ts';
import { formatBytes } from '../io/text.ts';
import { CONTENTS_FILE } from '../oci/archive-reader.ts';
import { type ArchiveMember, archiveSize, blobMember, blobsWithout, writeArchive } from '../oci/archive-writer.ts';
import { resolveManifest, selectPlatform } from '../oci/image.ts';
import { readStore } from '../oci/open.ts';
import { formatPlatform, hostPlatform, type Platform, parsePlatform, platformDistance } from '../oci/platform.ts';
import type { ReadableStore } from '../oci/store.ts';
import { type TarFile, withTarFile } from '../oci/tar-file.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { requireNotHeldBack, underServedRoster } from '../trust/verify/roster/current.ts';
import { classicSignatures } from './archive/format.ts';
import { parsePartSize, partName, refuseTooManyParts, withJoinedParts, writeParts } from './archive/parts.ts';
import { readArchive } from './archive/read.ts';
import { rosterMembers } from './archive/roster.ts';
import { contentsOf, deltaMember, leadingMembers } from './archive/write.ts';
import { withCarriedEvidence } from './carried-evidence.ts';
import { LocalStore } from './local-store.ts';
import { type ReleaseImage, verifyChain, verifyForPlatform } from './release-image.ts';
import { describeRelease, type ReleaseSummary } from './results.ts';
import { resolveSince } from './since.ts';
import { resolveTarget, type Target } from './target.ts';
import { notInstalled, withInstalled } from './verify-local.ts';

export interface PrepareArchiveOptions extends ImageOptions {
  /**
   * `{arch}` in it becomes the architecture, and an ending such as `.gz` compresses it. `-` is stdout. Default:
   * `NAME-{arch}.tar`, after the last part of the image's name, or `NAME-{arch}-since-HEX.tar` for an update.
   */
  output?: string;
  /** Such as `arm64` or `linux/arm/v7`. Default: this machine's. */
  arch?: string;
  /** A release that the receiver has, as a tag, a digest or the start of one. Its layers are left out. */
  since?: string;
  /** With `since`: put in deltas against that release, in place of the layers that changed. */
  delta?: boolean;
  /** Write `OUTPUT.001` and on, each of at most this size: a number of bytes, or text such as `700MB`. */
  split?: string | number;
  /** Pack the installed release. This is the default without a source, and for a registry when offline. */
  installed?: boolean;
}

export interface PreparedArchive extends ReleaseSummary {
  /** The file, or with `split` the first part. */
  output: string;
  /** With `split`: all the parts. */
  parts?: string[];
  /** Of the file, or of all parts, in bytes. */
  size: number;
  since?: Digest | undefined;
  /** Whether it has the classic signature on the platform's manifest that Dangerzone's loader looks for. */
  hasPlatformSignature: boolean;
}

interface Job {
  target: Target;
  platform: Platform;
  path: string;
  output: ArchiveOutput;
  since: Digest | undefined;
  delta: boolean | undefined;
  partBytes: number | undefined;
}

/** An update gets a name of its own, so that it does not replace the full archive or another update. */
function defaultName(name: string, since: Digest | undefined): string {
  return `${name.split('/').at(-1)}-{arch}${since ? `-since-${hexOf(since).slice(0, 12)}` : ''}.tar`;
}

/**
 * Refuses to overwrite another image's archive. Two repositories may share a default name, or another tool may use it.
 */
async function refuseIfAnothers(file: string, name: string, context: Context): Promise<void> {
  const readName = async (tar: TarFile) => {
    if (tar.members.has(CONTENTS_FILE)) return (await readArchive(tar, file)).contents?.name;
    return tar.members.size === 0 ? name : undefined;
  };
  // A file that is missing or damaged may be replaced. A failure of this machine says nothing of the file.
  const reading = withJoinedParts(file, context, (whole) => withTarFile(whole, { skipLinks: true }, context, readName));
  const held = await reading.catch((error) => {
    if (error instanceof SandsealError && error.kind !== 'unavailable') return name;
    throw error;
  });
  if (held === name) return;
  throw invalid('OUTPUT_EXISTS', `${file} holds ${held ?? 'another image'}, and is not replaced by ${name}`, {
    hint: 'Name the file with --output.',
  });
}

/** The digest names the old release's bytes, so it needs no signature: the receiver checks every layer. */
async function findBase(since: Digest, stores: ReadableStore[], platform: Platform): Promise<StoredImage> {
  for (const store of stores) {
    const base = await store.getManifest(since);
    if (base) return { store, manifest: (await selectPlatform(store, base, platform)).manifest };
  }
  throw invalid('IMAGE_NOT_FOUND', `the release ${since} is not in ${stores[0]?.location}`, {
    hint: 'Check the digest, or leave out --since.',
  });
}

async function writeMembers(members: ArchiveMember[], { output, path, partBytes, target: { context } }: Job) {
  const total = archiveSize(members);
  if (partBytes) refuseTooManyParts(total, partBytes);
  if (output.file) await requireDiskSpace(dirname(output.file), total);
  step(context, `Writing ${output.name}, ${formatBytes(total)}`);
  const tar = withProgress(writeArchive(members), { label: output.name, total }, context);
  if (partBytes) {
    const { names, size } = await writeParts(path, compressorFor(path, context)(tar), partBytes);
    return { output: names[0] ?? path, size, parts: names };
  }
  await output.write(tar);
  return { output: path, size: (output.file ? await statIfExists(output.file) : undefined)?.size ?? total };
}

async function pack(verified: ReleaseImage, source: ReadableStore, job: Job): Promise<PreparedArchive> {
  const { target, since } = job;
  const { name, context } = target;
  const signed = await withCarriedEvidence(source, verified, target);
  const { manifest } = signed.image;
  const local = await LocalStore.open(target.folder, {}, context);
  const base = since && (await findBase(since, [source, local], job.platform));
  const write = async (deltas: MadeDelta[]) => {
    const contents = contentsOf(name, signed, since, deltas);
    const members: ArchiveMember[] = leadingMembers(contents, signed);
    members.push(...(await rosterMembers(source, target, members)));
    for (const blob of blobsWithout(manifest, base?.manifest.body.layers ?? [])) {
      const delta = deltas.find(({ layer }) => layer === blob.digest);
      members.push(delta ? deltaMember(delta) : blobMember((await local.hasBlob(blob)) ? local : source, blob));
    }
    const hasPlatformSignature = classicSignatures(contents, manifest) !== undefined;
    return { ...describeRelease(signed), ...(await writeMembers(members, job)), since, hasPlatformSignature };
  };
  if (!base || !job.delta) return write([]);
  const { withDeltas } = await import('./archive/deltas.ts');
  return withDeltas({ base, image: { store: source, manifest }, local }, context, write);
}

function packInstalled(job: Job): Promise<PreparedArchive> {
  const { target, platform } = job;
  return withInstalled(target, async (state) => {
    if (!state.hasLayers) throw notInstalled(`${target.name}, of which only the signatures are stored,`);
    const store = await LocalStore.open(target.folder, { evidence: state.evidence }, target.context);
    const signed = await verifyChain(store, state.chain, target);
    if (platformDistance(platform, signed.image.platform) === undefined) {
      throw refused(
        'WRONG_PLATFORM',
        `the installed release is for ${state.platform}, not ${formatPlatform(platform)}`,
        {
          hint: "Make that archive from the image's source.",
        },
      );
    }
    return pack(signed, store, job);
  });
}

/** Verifies a release and writes it, with its evidence, to one file for a machine without a network. */
export async function prepareArchive(
  options: PrepareArchiveOptions = {},
  outer: Context = {},
): Promise<PreparedArchive> {
  const target = await resolveTarget(options, outer);
  const { source, context } = target;
  const platform = options.arch === undefined ? hostPlatform() : parsePlatform(options.arch);
  const since = options.since === undefined ? undefined : await resolveSince(options.since, target);
  const { delta, split } = options;
  if (delta && !since) throw invalid('USAGE', '--delta needs --since, the release that the receiver has');
  const partBytes = split === undefined ? undefined : parsePartSize(split);
  const arch = platform.architecture + (platform.variant ?? '');
  const path = (options.output ?? defaultName(target.name, since)).replaceAll('{arch}', arch);
  const isDefault = options.output === undefined;
  const output = await openArchiveOutput(path, { isDefault, needsFile: split !== undefined }, context);
  if (isDefault) await refuseIfAnothers(partBytes ? partName(path, 1) : path, target.name, context);
  // Never overwrite the source: an update, or one platform, holds less than the archive that it is made from.
  if (source && 'path' in source) await refuseToOverwrite([source.path], output);
  const job = { target, platform, path, output, since, delta, partBytes };
  const isOutOfReach =
    context.offline && source?.kind === 'registry' && !source.digest && (source.tag ?? 'latest') === 'latest';
  if (!source || options.installed || isOutOfReach) return packInstalled(job);
  return readStore(source, context, async (store) => {
    const current = await underServedRoster(target, store, { keep: 'if-possible' });
    const verified = await verifyForPlatform(store, await resolveManifest(store, source), platform, current);
    requireNotHeldBack(verified.release, source, current.trust);
    return pack(verified, store, { ...job, target: current });
  });
}
