import type { Digest } from '../io/digest.ts';

/** Best first. It states a fact about the images; whether that is good enough is `equal`. */
export const VERDICTS = ['same-digest', 'same-layers', 'same-files', 'different'] as const;
export type DiffVerdict = (typeof VERDICTS)[number];

export type FileAspect =
  | 'type'
  | 'content'
  | 'link'
  | 'device'
  | 'mode'
  | 'owner'
  | 'xattrs'
  | 'pax'
  | 'owner-name'
  | 'time'
  | 'order'
  | 'layer'
  | 'mode-bits'
  | 'spelling'
  | 'format';

export interface FileChange {
  aspect: FileAspect;
  a: string;
  b: string;
}

export interface FileDifference {
  /** From the root. Control characters and bytes that are not UTF-8 read `\xNN`, and a backslash is doubled. */
  path: string;
  status: 'added' | 'removed' | 'changed';
  changes: FileChange[];
  /** Which layer holds it on each side, from 0. */
  layers: { a?: number; b?: number };
  /** The Debian package that owns it. */
  package?: string;
  /** The `id` of one of the platform's `causes`. */
  cause?: string;
  /** A unified diff, for a small text file. */
  patch?: string;
}

export interface MetadataDifference {
  where: 'name' | 'index' | 'manifest' | 'config';
  field: string;
  /** Absent where that side lacks the field. */
  a?: string;
  b?: string;
  cause?: string;
}

export interface PackageChange {
  name: string;
  /** The version on each side; absent where it is not installed. */
  a?: string;
  b?: string;
}

export interface DiffCause {
  id: string;
  title: string;
  cure: string;
  /** How many files and fields it explains. */
  count: number;
}

export interface PlatformDiff {
  platform: string;
  /** The digests of the two manifests. */
  a: Digest;
  b: Digest;
  verdict: DiffVerdict;
  metadata: MetadataDifference[];
  files: FileDifference[];
  /** Files past the listing limits. They still count, in `causes` too. */
  unlisted: number;
  packages: PackageChange[];
  /** Whether both sides' package lists were in the layers that were read. If not, `packages` is empty. */
  versionsCompared: boolean;
  causes: DiffCause[];
  layers: { a: number; b: number; shared: number; read: number };
  /** What a client that has A must fetch to get B, and the size of all of B. */
  download: { bytes: number; layers: number; totalBytes: number };
}

export interface DiffResult {
  /** The version of this format. */
  version: 1;
  verdict: DiffVerdict;
  /** No difference is left after what the options tolerate. */
  equal: boolean;
  a: { reference: string; digest: Digest };
  b: { reference: string; digest: Digest };
  /** Differences above the platforms: in the name and the index. */
  metadata: MetadataDifference[];
  platforms: PlatformDiff[];
  /** How many differing paths `ignore` hid. */
  hidden: number;
  /** How many differing files and fields the tolerances let pass. */
  tolerated: number;
  notes: string[];
}
