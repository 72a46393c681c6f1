import { lazy } from './lazy.ts';

export type { DiffOptions } from '../diff/options.ts';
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
} from '../diff/result.ts';

export const diffImages = lazy(async () => (await import('../diff/diff.ts')).diffImages);
