import { lazy } from './lazy.ts';

export type { HomeOptions, HomeStatus, ImageStatus, PruneResult } from '../client/housekeeping.ts';
export type { LoadArchiveOptions } from '../client/load-archive.ts';
export type { PrepareArchiveOptions, PreparedArchive } from '../client/prepare-archive.ts';
export type { InstalledRelease, InstallResult, ReleaseSummary } from '../client/results.ts';
export type { Sandbox } from '../client/sandbox.ts';
export type { UpgradeOptions } from '../client/upgrade.ts';
export type { LocalVerification, VerifyLocalOptions } from '../client/verify-local.ts';
export type {
  Container,
  ContainerOptions,
  ContainerProcess,
  ProcessExit,
  ProcessOptions,
} from '../engine/container.ts';

export const openSandbox = lazy(async () => (await import('../client/sandbox.ts')).openSandbox);
export const upgradeImage = lazy(async () => (await import('../client/upgrade.ts')).upgradeImage);
export const verifyLocal = lazy(async () => (await import('../client/verify-local.ts')).verifyLocal);
export const storeSignatures = lazy(async () => (await import('../client/store-signatures.ts')).storeSignatures);
export const prepareArchive = lazy(async () => (await import('../client/prepare-archive.ts')).prepareArchive);
export const loadArchive = lazy(async () => (await import('../client/load-archive.ts')).loadArchive);
export const imageStatus = lazy(async () => (await import('../client/housekeeping.ts')).imageStatus);
export const pruneImages = lazy(async () => (await import('../client/housekeeping.ts')).pruneImages);
