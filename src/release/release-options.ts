import type { FeedOptions } from '../audit/feed-source.ts';
import type { FixList } from '../audit/fixes.ts';
import type { LockChange } from '../build/lock-changes.ts';
import type { ArchiveOptions } from '../debian/sources.ts';
import type { Digest } from '../io/digest.ts';
import type { ProvenanceOptions } from '../trust/config/options.ts';
import type { SignOptions } from '../trust/sign/sign.ts';
import type { Provenance } from '../trust/verify/provenance/verify.ts';

export interface ReleaseOptions
  extends Omit<SignOptions, 'latest' | 'rollback'>,
    FeedOptions,
    Pick<ArchiveOptions, 'mirrors' | 'keyring'> {
  /** The image's folder, at the commit to release. Nothing in it is written. */
  source: string;
  /** Its `commit` also chooses the nightly, when `image` has no tag or digest. Default then: the HEAD of `source`. */
  provenance?: ProvenanceOptions;
  /** How old the nightly's snapshot may be. Default: 7. */
  maxAgeDays?: number;
  /** Check and rebuild, but sign nothing. */
  dryRun?: boolean;
  /** How many recent releases to attach deltas from. Default: 3. With `output`, nothing is pushed or attached. */
  deltas?: number;
  /** Find the vulnerabilities that this release fixes. `feed` and `notes` imply it. */
  fixes?: boolean;
  /** A file to write release notes to, in Markdown, once every check has held. */
  notes?: string;
  /** Called once every check has held, before `confirm` is asked. */
  onPlan?: (plan: ReleasePlan) => void;
}

/** What is about to be signed. */
export interface ReleasePlan {
  name: string;
  digest: Digest;
  tag?: string;
  /** Of the Debian snapshot. */
  date: string;
  provenance: Provenance;
  /** Each was rebuilt to this digest. */
  platforms: { platform: string; digest: Digest }[];
  /** What `latest` pointed to, if anything. */
  previous?: Digest;
  /** Against `previous`. Absent when there is none, or when either lacks a list of packages. */
  changes?: LockChange[];
  /** The vulnerabilities that `changes` fix, if they were asked for. */
  fixed?: FixList;
  /** Those that `previous` has and this release lacks. */
  droppedPlatforms: string[];
}

export interface ReleaseOutcome {
  /**
   * `checked`: a dry run. `signed`: written to `output`. `waiting`: pushed, but `latest` needs more signers or
   * rebuilders.
   */
  status: 'checked' | 'signed' | 'waiting' | 'published';
  sequence?: number;
  expires?: string;
  signer?: string;
  folders?: string[];
}

export type ReleaseResult = ReleasePlan & ReleaseOutcome;
