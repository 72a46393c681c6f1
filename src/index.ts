// Everything exported here is supported for good. Each function rejects only with SandsealError.
import { withTypedErrors } from './io/errors.ts';

export type { BuildOptions } from './build/build.ts';
export type { BuildAllOptions } from './build/build-all.ts';
export type { LockOptions, LockResult } from './build/lock.ts';
export type { LockChange } from './build/lock-changes.ts';
export type { BuildResult } from './build/publish.ts';
export type { HomeOptions, HomeStatus, ImageStatus, PruneResult } from './client/housekeeping.ts';
export type { LoadArchiveOptions } from './client/load-archive.ts';
export type { PrepareArchiveOptions, PreparedArchive } from './client/prepare-archive.ts';
export type { InstalledRelease, InstallResult, ReleaseSummary } from './client/results.ts';
export type { Sandbox } from './client/sandbox.ts';
export type { UpgradeOptions } from './client/upgrade.ts';
export type { LocalVerification, VerifyLocalOptions } from './client/verify-local.ts';
export type { DiffOptions } from './diff/options.ts';
export type {
  DiffCause,
  DiffResult,
  DiffVerdict,
  FileAspect,
  FileChange,
  FileDifference,
  MetadataDifference,
  PackageChange,
  PlatformDiff,
} from './diff/result.ts';
export type {
  Container,
  ContainerOptions,
  ContainerProcess,
  ProcessExit,
  ProcessOptions,
} from './engine/container.ts';
export type { InventoryOptions } from './inventory/config.ts';
export type { ListedAsset, ListInventoryResult } from './inventory/list.ts';
export type { LockInventoryOptions, LockInventoryResult } from './inventory/lock.ts';
export type { SyncInventoryOptions, SyncInventoryResult } from './inventory/sync.ts';
export type { PinnedToolOptions } from './inventory/tool.ts';
export type { Context, EngineChoice, ProgressEvent } from './io/context.ts';
export type { Digest } from './io/digest.ts';
export { type ErrorKind, SandsealError } from './io/errors.ts';
export type { CopyOptions, CopyResult } from './oci/operations.ts';
export type { DoctorResult } from './qa/doctor/doctor.ts';
export type { Finding } from './qa/doctor/finding.ts';
export type { PublishResult } from './release/publish.ts';
export type { RehearsalStep } from './release/rehearsal/stopwatch.ts';
export type { RehearsedImage, RehearseOptions, RehearseResult } from './release/rehearse.ts';
export type { ReleaseOptions, ReleasePlan, ReleaseResult } from './release/release-options.ts';
export type { ReproduceOptions, ReproduceResult } from './release/reproduce.ts';
export type { FieldTag, Metadata, MetadataField } from './sanitize/metadata.ts';
export type { SanitizedDocument, SanitizeOptions, SanitizeResult } from './sanitize/sanitize.ts';
export type { ScrubOptions, ScrubResult } from './sanitize/scrub.ts';
export type { AttestOptions, AttestResult } from './trust/attest.ts';
export type { GoodSignature } from './trust/check.ts';
export type { GeneratedKey, GenerateKeyOptions } from './trust/keys/generate.ts';
export type { KeyOptions } from './trust/keys/open-key.ts';
export type { ListedKey } from './trust/keys/token.ts';
export type { ImageOptions, ProvenanceOptions, TrustOptions } from './trust/options.ts';
export type { Order } from './trust/order.ts';
export type { CheckProvenanceOptions } from './trust/provenance/check-image.ts';
export type { Provenance } from './trust/provenance/verify.ts';
export type { SignOptions, SignResult } from './trust/sign.ts';
export type { SigningOptions } from './trust/signing/options.ts';
export type { RefreshTrustedRootOptions } from './trust/sigstore/root-refresh.ts';
export type { TrustedRootStatus } from './trust/sigstore/root-status.ts';
export type { VerifiedBundle, VerifyBundleOptions } from './trust/verify-bundle.ts';
export type { SignatureFolderOptions, VerifiedFolders } from './trust/verify-folders.ts';
export type { VerifyResult } from './trust/verify-image.ts';

/** Loads a function's code at its first call, so that importing sandseal costs an application next to nothing. */
function lazy<Args extends unknown[], Result>(load: () => Promise<(...args: Args) => Promise<Result>>) {
  return withTypedErrors(async (...args: Args) => (await load())(...args));
}

// Build
export const lockImage = lazy(async () => (await import('./build/lock.ts')).lockImage);
export const buildImage = lazy(async () => (await import('./build/build.ts')).buildImage);
export const buildAllImages = lazy(async () => (await import('./build/build-all.ts')).buildAllImages);
export const copyImage = lazy(async () => (await import('./oci/operations.ts')).copyImage);
export const attestImage = lazy(async () => (await import('./trust/attest.ts')).attestImage);
export const getManifest = lazy(async () => (await import('./oci/operations.ts')).getManifest);
export const listTags = lazy(async () => (await import('./oci/operations.ts')).listTags);

// Check and release
export const diffImages = lazy(async () => (await import('./diff/diff.ts')).diffImages);
export const reproduceImage = lazy(async () => (await import('./release/reproduce.ts')).reproduceImage);
export const checkProvenance = lazy(async () => (await import('./trust/provenance/check-image.ts')).checkProvenance);
export const generateKey = lazy(async () => (await import('./trust/keys/generate.ts')).generateKey);
export const getPublicKey = lazy(async () => (await import('./trust/keys/open-key.ts')).getPublicKey);
export const listKeys = lazy(async () => (await import('./trust/keys/token.ts')).listKeys);
export const signImage = lazy(async () => (await import('./trust/sign.ts')).signImage);
export const publishSignatures = lazy(async () => (await import('./release/publish.ts')).publishSignatures);
export const verifyImage = lazy(async () => (await import('./trust/verify-image.ts')).verifyImage);
export const verifySignatures = lazy(async () => (await import('./trust/verify-folders.ts')).verifySignatures);
export const verifyBundle = lazy(async () => (await import('./trust/verify-bundle.ts')).verifyBundle);
export const refreshTrustedRoot = lazy(
  async () => (await import('./trust/sigstore/root-refresh.ts')).refreshTrustedRoot,
);
export const releaseImage = lazy(async () => (await import('./release/release.ts')).releaseImage);
export const rehearse = lazy(async () => (await import('./release/rehearse.ts')).rehearse);

// Use
export const upgradeImage = lazy(async () => (await import('./client/upgrade.ts')).upgradeImage);
export const verifyLocal = lazy(async () => (await import('./client/verify-local.ts')).verifyLocal);
export const storeSignatures = lazy(async () => (await import('./client/store-signatures.ts')).storeSignatures);
export const prepareArchive = lazy(async () => (await import('./client/prepare-archive.ts')).prepareArchive);
export const loadArchive = lazy(async () => (await import('./client/load-archive.ts')).loadArchive);
export const imageStatus = lazy(async () => (await import('./client/housekeeping.ts')).imageStatus);
export const pruneImages = lazy(async () => (await import('./client/housekeeping.ts')).pruneImages);
export const openSandbox = lazy(async () => (await import('./client/sandbox.ts')).openSandbox);
export const sanitizeDocuments = lazy(async () => (await import('./sanitize/sanitize.ts')).sanitizeDocuments);
export const scrubDocument = lazy(async () => (await import('./sanitize/scrub.ts')).scrubDocument);

// Tools
export const lockInventory = lazy(async () => (await import('./inventory/lock.ts')).lockInventory);
export const syncInventory = lazy(async () => (await import('./inventory/sync.ts')).syncInventory);
export const listInventory = lazy(async () => (await import('./inventory/list.ts')).listInventory);
export const pinnedTool = lazy(async () => (await import('./inventory/tool.ts')).pinnedTool);
export const checkHost = lazy(async () => (await import('./qa/doctor/doctor.ts')).checkHost);
