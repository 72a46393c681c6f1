// What an audit gives. docs/reference/audit.md describes each field.
import type { Digest } from '../io/digest.ts';

/** Why an entry of the ignore list holds, and its last day. */
export interface Ignored {
  reason: string;
  until: string;
}

/** One version of a source package, as the image holds it. */
export interface AuditedSource {
  source: string;
  /** The source's version, which may differ from that of its packages. */
  installed: string;
  /** The source's version that a new lock would bring. */
  available: string | null;
  /** The image's packages that hold this code. */
  packages: string[];
  /** Those packages have it linked in statically, so only a rebuild of them brings a fix. */
  static: boolean;
}

export interface AuditFinding extends AuditedSource {
  id: string;
  /** The first version without the issue. Null while Debian has no fix. */
  fixed: string | null;
  /** `fixable`: a new lock would fix it. `pending`: Debian has a fix that the image's packages do not offer yet. */
  status: 'fixable' | 'pending' | 'open' | 'undetermined';
  urgency?: string | undefined;
  /** Why Debian plans no security update for it. */
  nodsa?: string | undefined;
  description?: string | undefined;
  ignored?: Ignored | undefined;
}

/** A newer version in the security suite, for which no id is known. */
export interface SecurityUpdate extends AuditedSource {
  ignored?: Ignored | undefined;
}

/** Where the ids came from. */
export interface AuditBasis {
  kind: 'feed' | 'changelogs';
  /** The feed's file or URL. */
  location?: string | undefined;
  /** When the feed was last changed, if it says; or the date of the newest index. */
  date?: string | undefined;
}

export interface UncoveredPackage {
  name: string;
  version: string;
  reason: string;
}

export interface AuditResult {
  /** The lock's path, or the image's reference. */
  subject: string;
  digest?: Digest | undefined;
  /** Debian's codename. */
  release: string;
  /** When the audit ran. */
  date: string;
  suites: { suite: string; date: string }[];
  basis: AuditBasis;
  /** Whether a new lock would bring a fix that is not ignored. */
  fixesWaiting: boolean;
  /** By source package, with those that a new lock would fix first. */
  findings: AuditFinding[];
  updates: SecurityUpdate[];
  notCovered: UncoveredPackage[];
  notes: string[];
}
