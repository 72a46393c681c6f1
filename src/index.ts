// Everything exported here is supported for good. Each function checks its options, and rejects only with SandsealError.
import { entry } from './options/entry.ts';

export type { AuditOptions } from './audit/audit.ts';
export type { FormatAuditOptions } from './audit/format.ts';
export type { AuditFinding, AuditResult } from './audit/result.ts';
export type { BuildOptions } from './build/build.ts';
export type { BuildAllOptions } from './build/build-all.ts';
export type { ListedImage, ListImagesOptions } from './build/list-images.ts';
export type { LockOptions, LockResult } from './build/lock.ts';
export type { LockChange } from './build/lock-changes.ts';
export type { BuildProvenanceOptions } from './build/provenance.ts';
export type { BuildResult } from './build/publish.ts';
export type { HomeOptions, HomeStatus, ImageStatus, PruneResult } from './client/housekeeping.ts';
export type { LoadArchiveOptions } from './client/load-archive.ts';
export type { PrepareArchiveOptions, PreparedArchive } from './client/prepare-archive.ts';
export type { RemoveResult } from './client/remove.ts';
export type { InstalledRelease, InstallResult, ReleaseSummary } from './client/results.ts';
export type { Sandbox } from './client/sandbox.ts';
export type { UpgradeOptions } from './client/upgrade.ts';
export type { LocalVerification, VerifyLocalOptions } from './client/verify-local.ts';
export type { AttachedDeltas, DeltaOptions, DeltaResult } from './delta/attach.ts';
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
export type { RunConfig } from './engine/image-config.ts';
export type { InitOptions, InitResult } from './init/options.ts';
export type { InventoryOptions } from './inventory/config.ts';
export type { ListedAsset, ListInventoryResult } from './inventory/list.ts';
export type { LockInventoryOptions, LockInventoryResult } from './inventory/lock.ts';
export type { SyncInventoryOptions, SyncInventoryResult } from './inventory/sync.ts';
export type { PinnedToolOptions } from './inventory/tool.ts';
export type { CleanedCache } from './io/clean-cache.ts';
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
export type { ConvertedPage } from './sanitize/convert.ts';
export type { Conversion, Converter, ConverterOptions, ConvertOptions } from './sanitize/converter.ts';
export type { FieldTag, Metadata, MetadataField } from './sanitize/metadata.ts';
export type { SanitizedDocument, SanitizeOptions, SanitizeResult } from './sanitize/sanitize.ts';
export type { ScrubOptions, ScrubResult, ScrubStreams } from './sanitize/scrub.ts';
export type { DocumentWarning } from './sanitize/warnings.ts';
export type { ImageOptions, ProvenanceOptions, TrustOptions } from './trust/config/options.ts';
export type { ConfigSummary, ReadConfigOptions } from './trust/config/read-config.ts';
export type { AttestOptions, AttestResult } from './trust/sign/attest.ts';
export type { GeneratedKey, GenerateKeyOptions } from './trust/sign/keys/generate.ts';
export type { KeyOptions } from './trust/sign/keys/open-key.ts';
export type { ListedKey } from './trust/sign/keys/token.ts';
export type { RosterSummary } from './trust/sign/roster/describe.ts';
export type { PublishRosterOptions, PublishRosterResult } from './trust/sign/roster/publish.ts';
export type { RefreshRosterOptions, RefreshRosterResult } from './trust/sign/roster/refresh.ts';
export type { RosterStatus, ShowRosterOptions } from './trust/sign/roster/show.ts';
export type { SignRosterOptions, SignRosterResult } from './trust/sign/roster/sign.ts';
export type { SigningOptions } from './trust/sign/session/options.ts';
export type { SignOptions, SignResult } from './trust/sign/sign.ts';
export type { GoodSignature } from './trust/verify/check.ts';
export type { Order } from './trust/verify/order.ts';
export type { CheckProvenanceOptions } from './trust/verify/provenance/check-image.ts';
export type { Provenance } from './trust/verify/provenance/verify.ts';
export type { RefreshTrustedRootOptions } from './trust/verify/sigstore/root-refresh.ts';
export type { TrustedRootStatus } from './trust/verify/sigstore/root-status.ts';
export type { VerifiedBundle, VerifyBundleOptions } from './trust/verify/verify-bundle.ts';
export type { SignatureFolderOptions, VerifiedFolders } from './trust/verify/verify-folders.ts';
export type { VerifyResult } from './trust/verify/verify-image.ts';

// The schemas of the functions' options.
const audit = () => import('./options/audit.ts');
const build = () => import('./options/build.ts');
const client = () => import('./options/client.ts');
const host = () => import('./options/host.ts');
const init = () => import('./options/init.ts');
const inventory = () => import('./options/inventory.ts');
const keys = () => import('./options/keys.ts');
const lock = () => import('./options/lock.ts');
const release = () => import('./options/release.ts');
const roster = () => import('./options/roster.ts');
const sanitize = () => import('./options/sanitize.ts');
const scrub = () => import('./options/scrub.ts');
const stores = () => import('./options/stores.ts');
const trust = () => import('./options/trust.ts');

// Build
export const initProject = entry('initProject', () => import('./init/init.ts'), init);
export const listImages = entry('listImages', () => import('./build/list-images.ts'), build);
export const lockImage = entry('lockImage', () => import('./build/lock.ts'), lock);
export const buildImage = entry('buildImage', () => import('./build/build.ts'), build);
export const buildAllImages = entry('buildAllImages', () => import('./build/build-all.ts'), build);
export const copyImage = entry('copyImage', () => import('./oci/operations.ts'), stores);
export const attestImage = entry('attestImage', () => import('./trust/sign/attest.ts'), release);
export const getManifest = entry('getManifest', () => import('./oci/operations.ts'), stores);
export const listTags = entry('listTags', () => import('./oci/operations.ts'), stores);

// Check and release
export const diffImages = entry('diffImages', () => import('./diff/diff.ts'), stores);
export const auditImage = entry('auditImage', () => import('./audit/audit.ts'), audit);
export const formatAudit = entry('formatAudit', () => import('./audit/format.ts'), audit);
export const reproduceImage = entry('reproduceImage', () => import('./release/reproduce.ts'), release);
export const checkProvenance = entry(
  'checkProvenance',
  () => import('./trust/verify/provenance/check-image.ts'),
  trust,
);
export const generateKey = entry('generateKey', () => import('./trust/sign/keys/generate.ts'), keys);
export const getPublicKey = entry('getPublicKey', () => import('./trust/sign/keys/open-key.ts'), keys);
export const listKeys = entry('listKeys', () => import('./trust/sign/keys/token.ts'), keys);
export const signImage = entry('signImage', () => import('./trust/sign/sign.ts'), release);
export const publishSignatures = entry('publishSignatures', () => import('./release/publish.ts'), trust);
export const verifyImage = entry('verifyImage', () => import('./trust/verify/verify-image.ts'), client);
export const verifySignatures = entry('verifySignatures', () => import('./trust/verify/verify-folders.ts'), trust);
export const verifyBundle = entry('verifyBundle', () => import('./trust/verify/verify-bundle.ts'), trust);
export const refreshTrustedRoot = entry(
  'refreshTrustedRoot',
  () => import('./trust/verify/sigstore/root-refresh.ts'),
  trust,
);
export const releaseImage = entry('releaseImage', () => import('./release/release.ts'), release);
export const attachDeltas = entry('attachDeltas', () => import('./delta/attach.ts'), build);
export const rehearse = entry('rehearse', () => import('./release/rehearse.ts'), release);

// Roster
export const signRoster = entry('signRoster', () => import('./trust/sign/roster/sign.ts'), roster);
export const publishRoster = entry('publishRoster', () => import('./trust/sign/roster/publish.ts'), roster);
export const refreshRoster = entry('refreshRoster', () => import('./trust/sign/roster/refresh.ts'), roster);
export const showRoster = entry('showRoster', () => import('./trust/sign/roster/show.ts'), roster);

// Use
export const readConfig = entry('readConfig', () => import('./trust/config/read-config.ts'), trust);
export const upgradeImage = entry('upgradeImage', () => import('./client/upgrade.ts'), client);
export const verifyLocal = entry('verifyLocal', () => import('./client/verify-local.ts'), client);
export const storeSignatures = entry('storeSignatures', () => import('./client/store-signatures.ts'), client);
export const prepareArchive = entry('prepareArchive', () => import('./client/prepare-archive.ts'), client);
export const loadArchive = entry('loadArchive', () => import('./client/load-archive.ts'), client);
export const imageStatus = entry('imageStatus', () => import('./client/housekeeping.ts'), client);
export const pruneImages = entry('pruneImages', () => import('./client/housekeeping.ts'), client);
export const removeImage = entry('removeImage', () => import('./client/remove.ts'), client);
export const openSandbox = entry('openSandbox', () => import('./client/sandbox.ts'), client);
export const sanitizeDocuments = entry('sanitizeDocuments', () => import('./sanitize/sanitize.ts'), sanitize);
export const openConverter = entry('openConverter', () => import('./sanitize/converter.ts'), sanitize);
export const scrubDocument = entry('scrubDocument', () => import('./sanitize/scrub.ts'), scrub);

// Tools
export const lockInventory = entry('lockInventory', () => import('./inventory/lock.ts'), inventory);
export const syncInventory = entry('syncInventory', () => import('./inventory/sync.ts'), inventory);
export const listInventory = entry('listInventory', () => import('./inventory/list.ts'), inventory);
export const pinnedTool = entry('pinnedTool', () => import('./inventory/tool.ts'), inventory);
export const checkHost = entry('checkHost', () => import('./qa/doctor/doctor.ts'), host);
export const cleanCache = entry('cleanCache', () => import('./io/clean-cache.ts'), host);
