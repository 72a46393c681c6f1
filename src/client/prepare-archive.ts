import { dirname } from 'node:path';
import { type Context, step } from '../io/context.ts';
import { type Digest, isDigest } from '../io/digest.ts';
import { requireDiskSpace } from '../io/disk-space.ts';
import { invalid, refused } from '../io/errors.ts';
import { statIfExists, writeFileAtomic } from '../io/files.ts';
import { withProgress } from '../io/streams.ts';
import { formatBytes } from '../io/text.ts';
import { type ArchiveMember, archiveSize, blobMember, blobsWithout, writeArchive } from '../oci/archive-writer.ts';
import { resolveManifest, selectPlatform } from '../oci/image.ts';
import type { Descriptor } from '../oci/manifest.ts';
import { readStore } from '../oci/open.ts';
import { formatPlatform, hostPlatform, type Platform, parsePlatform, platformDistance } from '../oci/platform.ts';
import type { ReadableStore } from '../oci/store.ts';
import type { ImageOptions } from '../trust/options.ts';
import { classicSignatures } from './archive/format.ts';
import { contentsOf, leadingMembers } from './archive/write.ts';
import { withCarriedEvidence } from './carried-evidence.ts';
import { LocalStore } from './local-store.ts';
import { type ReleaseImage, verifyChain, verifyForPlatform } from './release-image.ts';
import { describeRelease, type ReleaseSummary } from './results.ts';
import { resolveTarget, type Target } from './target.ts';
import { notInstalled, withInstalled } from './verify-local.ts';

export interface PrepareArchiveOptions extends ImageOptions {
  /** `{arch}` in it becomes the architecture. Default: `NAME-{arch}.tar`, after the last part of the image's name. */
  output?: string;
  /** Such as `arm64` or `linux/arm/v7`. Default: this machine's. */
  arch?: string;
  /** The digest of a release that the receiver has. Its layers are left out. */
  since?: string;
  /** Pack the installed release. This is the default without a source, and for a registry when offline. */
  installed?: boolean;
}

export interface PreparedArchive extends ReleaseSummary {
  output: string;
  /** Of the file, in bytes. */
  size: number;
  since?: Digest | undefined;
  /** Whether it has the classic signature on the platform's manifest that Dangerzone's loader looks for. */
  hasPlatformSignature: boolean;
}

interface Job {
  target: Target;
  platform: Platform;
  output: string;
  since: Digest | undefined;
}

function parseSince(since: string | undefined): Digest | undefined {
  const digest = since?.replace(/^.*@/, '').replace(/^(?=[0-9a-f]{64}$)/, 'sha256:');
  if (digest === undefined || isDigest(digest)) return digest;
  throw invalid('BAD_DIGEST', `--since needs a whole digest, not "${since}"`, {
    hint: '`sandseal image status` on the receiving machine prints it.',
  });
}

async function outputPath(pattern: string | undefined, name: string, platform: Platform): Promise<string> {
  const arch = platform.architecture + (platform.variant ?? '');
  const output = (pattern ?? `${name.split('/').at(-1)}-{arch}.tar`).replaceAll('{arch}', arch);
  // The archive is renamed into place, which would replace a device such as /dev/null.
  if (output && !/[/\\]$/.test(output) && ((await statIfExists(output))?.isFile() ?? true)) return output;
  throw invalid('BAD_PATH', `the output "${output}" is not a regular file`, {
    hint: 'Name a file, such as image.tar.',
  });
}

/** The digest names the old release's bytes, so it needs no signature: the receiver checks every layer. */
async function layersOfBase(since: Digest, stores: ReadableStore[], platform: Platform): Promise<Descriptor[]> {
  for (const store of stores) {
    const base = await store.getManifest(since);
    if (base) return (await selectPlatform(store, base, platform)).manifest.body.layers;
  }
  throw invalid('IMAGE_NOT_FOUND', `the release ${since} is not in ${stores[0]?.location}`, {
    hint: 'Check the digest, or leave out --since.',
  });
}

async function pack(verified: ReleaseImage, source: ReadableStore, job: Job): Promise<PreparedArchive> {
  const { target, output, since } = job;
  const { name, context } = target;
  const signed = await withCarriedEvidence(source, verified, target);
  const { image } = signed;
  const local = await LocalStore.open(target.folder, {}, context);
  const omitted = since ? await layersOfBase(since, [source, local], job.platform) : [];
  const contents = contentsOf(name, signed, since);
  const members: ArchiveMember[] = leadingMembers(contents, signed);
  for (const blob of blobsWithout(image.manifest, omitted)) {
    members.push(blobMember((await local.hasBlob(blob)) ? local : source, blob));
  }
  const size = archiveSize(members);
  await requireDiskSpace(dirname(output), size);
  step(context, `Writing ${output}, ${formatBytes(size)}`);
  await writeFileAtomic(output, withProgress(writeArchive(members), { label: output, total: size }, context));
  const hasPlatformSignature = classicSignatures(contents, image.manifest) !== undefined;
  return { ...describeRelease(signed), output, size, since, hasPlatformSignature };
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
  const output = await outputPath(options.output, target.name, platform);
  const job = { target, platform, output, since: parseSince(options.since) };
  const isOutOfReach =
    context.offline && source?.kind === 'registry' && !source.digest && (source.tag ?? 'latest') === 'latest';
  if (!source || options.installed || isOutOfReach) return packInstalled(job);
  return readStore(source, context, async (store) => {
    const root = await resolveManifest(store, source);
    return pack(await verifyForPlatform(store, root, platform, target), store, job);
  });
}
