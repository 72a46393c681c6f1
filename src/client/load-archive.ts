import type { DeltaSource } from '../delta/download.ts';
import { offersIn } from '../delta/offers.ts';
import { type Context, step } from '../io/context.ts';
import { hasCode, messageOf, refused, toSandsealError } from '../io/errors.ts';
import { selectPlatform } from '../oci/image.ts';
import { blobsOf, type Descriptor } from '../oci/manifest.ts';
import { hostPlatform } from '../oci/platform.ts';
import { missingBlob } from '../oci/store.ts';
import { type TarFile, withTarFile } from '../oci/tar-file.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { underServedRoster } from '../trust/verify/roster/current.ts';
import { withJoinedParts } from './archive/parts.ts';
import { checkBlobs, type ReleaseArchive, readArchive } from './archive/read.ts';
import { withCarriedEvidence } from './carried-evidence.ts';
import { install } from './install.ts';
import { chainOf, verifyChain } from './release-image.ts';
import type { InstallResult } from './results.ts';
import { resolveTarget, type Target } from './target.ts';

export interface LoadArchiveOptions extends ImageOptions {
  /** A tar, plain or compressed with gzip, zstd, xz or bzip2; or the first of its parts. */
  file: string;
  /** Take a release that is older than one seen before. It must still be signed. */
  force?: boolean;
  /** Hash the stored layers again instead of trusting an earlier hash. */
  full?: boolean;
}

/** The name that an archive claims may choose among the images of `sandseal.toml`, but is never trusted by itself. */
async function targetFor(
  { store, contents }: ReleaseArchive,
  options: ImageOptions,
  context: Context,
): Promise<Target> {
  try {
    return await resolveTarget(options, context);
  } catch (error) {
    if (!contents || !hasCode(error, 'AMBIGUOUS_IMAGE')) throw error;
    const target = await resolveTarget({ ...options, name: options.name ?? contents.name }, context);
    if (target.alias) return target;
    throw refused('WRONG_NAME', `${store.location} holds ${target.name}, which sandseal.toml does not list`);
  }
}

/** A full archive must be whole. One made with `--since` may leave out what the store has. */
async function requireBlobs({ store, contents }: ReleaseArchive, all: Descriptor[], missing: Descriptor[]) {
  for (const blob of contents?.since ? missing : all) {
    if (await store.hasBlob(blob)) continue;
    if (!contents?.since) throw missingBlob(store, blob.digest);
    const needs = `needs the release ${contents.since}: the layer ${blob.digest} is neither in it nor installed`;
    throw refused('BASE_MISSING', `${store.location} is an update that ${needs}`, {
      hint: 'Load that release first, or use an archive that was made without --since.',
    });
  }
}

/** The archive's deltas. A failed one is an error, because the archive has no whole layer to fall back on. */
function deltasOf({ store, contents }: ReleaseArchive): DeltaSource {
  return {
    offers: async () => offersIn(contents?.deltas ?? []),
    replacesLayers: true,
    onFailure({ layer, error }) {
      if (toSandsealError(error).kind === 'unavailable') throw error;
      throw refused('BAD_ARCHIVE', `${store.location} cannot give the layer ${layer.digest}: ${messageOf(error)}`, {
        hint: 'It was damaged or changed. Make it again with `sandseal image prepare-archive`.',
      });
    },
  };
}

/** Installs the release in an archive, with the checks of an upgrade. Opens no connection. */
export function loadArchive(options: LoadArchiveOptions, outer: Context = {}): Promise<InstallResult> {
  const { file, force, full } = options;
  const load = async (tar: TarFile) => {
    const archive = await readArchive(tar, file);
    const { store, listed, contents } = archive;
    const asked = await targetFor(archive, options, { ...outer, offline: true });
    const { context } = asked;
    step(context, `Checking ${file}`);
    const target = await underServedRoster(asked, store, { keep: 'always', force });
    const forThisMachine = await selectPlatform(store, listed, hostPlatform());
    const verified = await verifyChain(store, contents?.chain ?? chainOf(forThisMachine), target);
    return install(await withCarriedEvidence(store, verified, target), store, target, {
      force,
      full,
      rollbackHint: 'Use a newer archive. To go back on purpose, add --force.',
      deltas: deltasOf(archive),
      async inspect(whole) {
        await requireBlobs(archive, blobsOf(verified.image.manifest), whole);
        await checkBlobs(tar, file, whole, context);
      },
    });
  };
  return withJoinedParts(file, outer, (path) => withTarFile(path, path === file ? {} : { source: file }, outer, load));
}
