// How a release's tag reads as a version, and how two versions are ordered.
import { compareText } from '../../io/text.ts';

export const MAX_TAG_LENGTH = 200;

const TAG = new RegExp(
  [
    /^(?<prefix>|[a-z]+\.|\D.*?[-_/@]|[a-z]+?)(?<v>v?)/.source,
    /(?<numbers>\d+(?:(?<separator>[._-])\d+(?:\k<separator>\d+){0,4})?)/.source,
    /(?<label>(?:-|(?<=\d[._]\d+)_|[._]?(?=[a-z]))[\w.-]+)?(?<build>\+[\w.-]+)?$/.source,
  ].join(''),
  'i',
);
const UNSTABLE =
  /(^|[^a-z])(alpha|beta|rc|pre|prerelease|preview|dev|devel|nightly|canary|snapshot|milestone|next|ea|test|testing|unstable|experimental|([abm]|cr)(?=\.?\d+$))([^a-z]|$)/i;
const UNSTABLE_PREFIX = /(^|[^a-z])(alpha|beta|rc|nightly|canary|snapshot)[^a-z]?$/i;
/** Numbers, a patch letter as in `3.5a` or `1.0.2zf`, or a word for a re-release, such as `hotfix`. */
const REVISION =
  /^(z?[a-z]$|(p|pl|r|u|sp|rev|post|patch|patched|(hot|bug)?fix|hf|update|build|rebuild|respin)?[\d._-]*$)/;

/** How a label places a release among those with the same numbers. SemVer puts any other word before the plain one. */
export const STAGE = { unstable: 0, variant: 1, plain: 2, revision: 3 } as const;

export interface TagVersion {
  /** What stands before the version and its `v`: `cli-` in `cli-v1.2.0`. */
  prefix: string;
  /** As the tag spells it, for `{version}`: `1.2` in `v1.2`, and `8_9_1` in `curl-8_9_1`. */
  text: string;
  numbers: number[];
  /** All that follows the numbers, as it is spelled. */
  suffix: string;
  /** The suffix up to a `+`, without its separator and in lower case: `rc.1`, `fpf` or `a`. */
  label: string;
  /** What follows a `+`. */
  build: string;
  stage: (typeof STAGE)[keyof typeof STAGE];
  /** A date or a build number, such as `20240105`, `2024-01-05` or `build-77`. */
  isCounter: boolean;
}

function stageOf(prefix: string, label: string): TagVersion['stage'] {
  if (UNSTABLE.test(label) || UNSTABLE_PREFIX.test(prefix)) return STAGE.unstable;
  if (label === '') return STAGE.plain;
  return REVISION.test(label) ? STAGE.revision : STAGE.variant;
}

export function parseTag(tag: string): TagVersion | undefined {
  const groups = tag.length <= MAX_TAG_LENGTH && TAG.exec(tag.replace(/^v\.?(?=\d)/i, ''))?.groups;
  if (!groups) return undefined;
  const { prefix = '', v, numbers: digits = '', separator, label: spelled = '', build = '' } = groups;
  const numbers = digits.split(/\D/).map(Number);
  if (!numbers.every(Number.isSafeInteger)) return undefined;
  const label = spelled.replace(/^[-._]/, '').toLowerCase();
  const looksLikeVersion = separator === '.' || (separator === '_' && !/^\d{4}/.test(digits));
  return {
    prefix,
    text: digits + spelled + build,
    numbers,
    suffix: spelled + build,
    label,
    build: build.slice(1),
    stage: stageOf(prefix, label),
    isCounter: !v && !/^v\.?\d/i.test(tag) && !looksLikeVersion,
  };
}

/** A missing number counts as zero. */
export function compareNumbers(a: TagVersion, b: TagVersion): number {
  for (let index = 0; index < Math.max(a.numbers.length, b.numbers.length); index++) {
    const difference = (a.numbers[index] ?? 0) - (b.numbers[index] ?? 0);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** Runs of digits compare as numbers, so `fips10` follows `fips9`. */
function compareWords(a: string, b: string): number {
  const padded = (text: string) => text.replace(/\d+/g, (digits) => digits.padStart(20, '0')).replace(/[-_]/g, '.');
  return compareText(padded(a), padded(b));
}

export const compareWithoutBuild = (a: TagVersion, b: TagVersion) =>
  compareNumbers(a, b) || a.stage - b.stage || compareWords(a.label, b.label);

export const compareVersions = (a: TagVersion, b: TagVersion) =>
  compareWithoutBuild(a, b) || compareWords(a.build, b.build);

/** The ways in which a file's name may spell the version: the files of `curl-8_9_1` say `8.9.1`. */
export function spellingsOf({ text, suffix }: TagVersion): string[] {
  const digits = text.slice(0, text.length - suffix.length);
  return digits.includes('.') ? [text] : [text, ...['.', '_'].map((glue) => digits.replace(/\D/g, glue) + suffix)];
}
