// How a release's tag reads as a version, and which versions a requirement takes.
import semver from 'semver';

const MAX_TAG_LENGTH = 200;
const TAG = /^(|\D.*?[-_/@]|[a-z]+?)(v?)(\d+(?:\.\d+){0,3})((?:-|\.?(?=[a-z]))[\w.-]+)?(\+[\w.-]+)?$/i;
const UNSTABLE = /(^|[^a-z])(alpha|beta|rc|pre|preview|dev|nightly|canary|snapshot|[ab](?=\d+$))([^a-z]|$)/i;
const LOOSE = { loose: true };

export interface TagVersion {
  /** What stands before the version and its `v`: `cli-` in `cli-v1.2.0`. */
  prefix: string;
  /** As the tag spells it, for `{version}`: `1.2` in `v1.2`. */
  text: string;
  /** In SemVer's own form, with a fourth number as its build. */
  semver: string;
  /** It calls itself a beta or the like. Other suffixes, as in `2.6.1-fpf`, mark a finished release. */
  isUnstable: boolean;
  /** One number without a `v`, such as a date or a build number. */
  isCounter: boolean;
}

export function parseTag(tag: string): TagVersion | undefined {
  const match = tag.length <= MAX_TAG_LENGTH && TAG.exec(tag.replace(/^v(?=\d)/i, ''));
  if (!match) return undefined;
  const [, prefix = '', v, numbers = '', suffix = '', build = ''] = match;
  const [major, minor = 0, patch = 0, fourth] = numbers.split('.').map(Number);
  const label = suffix.replace(/^[-.]/, '').replaceAll('_', '-');
  const parsed = semver.parse(`${major}.${minor}.${patch}${label && `-${label}`}+${fourth ?? 0}`, LOOSE);
  if (!parsed) return undefined;
  return {
    prefix,
    text: numbers + suffix + build,
    semver: `${parsed.version}+${parsed.build.join('.')}`,
    isUnstable: UNSTABLE.test(suffix) || /^(nightly|canary|snapshot)\W?$/i.test(prefix),
    isCounter: !v && !/^v\d/i.test(tag) && !numbers.includes('.'),
  };
}

export const compareVersions = (a: TagVersion, b: TagVersion) => semver.compareBuild(a.semver, b.semver, LOOSE);

export interface Requirement {
  /** The tag that it names, should a release have it. */
  tag: string;
  allows(version: TagVersion): boolean;
  /** Whether it singles this version out, which asks for it even if it is a prerelease. */
  asksFor(version: TagVersion): boolean;
}

type Comparison = Pick<Requirement, 'allows' | 'asksFor'>;

function parseComparison(word: string): Comparison | undefined {
  const [, operator, operand = ''] = /^(==|!=|=?)(.*)$/s.exec(word) ?? [];
  // `==1.2` is the version 1.2.0, while npm's bare `1.2` is any 1.2.x.
  const exact = (operator?.length === 2 || /^v?\d+\.\d+\.\d/.test(operand)) && !/\.[x*]/i.test(operand);
  const version = exact ? parseTag(operand) : undefined;
  if (version?.prefix === '') {
    const isSame = (other: TagVersion) => compareVersions(version, other) === 0;
    return operator === '!='
      ? { allows: (other) => !isSame(other), asksFor: () => false }
      : { allows: isSame, asksFor: isSame };
  }
  // Loose parsing passes over what it cannot read, so the shape is checked here.
  const range = /^(\^|~|[<>]=?)?v?(\d+|[x*])(\.(\d+|[x*])){0,2}([-+][\w.+-]+)?( - \S+)?$/i.test(operand) && operand;
  if (!range || semver.validRange(range, LOOSE) === null) return undefined;
  const isWithin = (other: TagVersion) => semver.satisfies(other.semver, range, { ...LOOSE, includePrerelease: true });
  return {
    allows: (other) => isWithin(other) !== (operator === '!='),
    asksFor: (other) => semver.prerelease(other.semver, LOOSE) !== null && semver.satisfies(other.semver, range, LOOSE),
  };
}

function parseAlternative(text: string): Comparison[] | undefined {
  const words = text.replace(/([<>=~^])\s+/g, '$1').match(/[^\s,]+( - [^\s,]+)?/g) ?? [];
  const comparisons = words.map(parseComparison).filter((comparison) => comparison !== undefined);
  return words.length > 0 && comparisons.length === words.length ? comparisons : undefined;
}

/** Reads `>=1.0, !=1.2.3`, `^1.2 || 2.x` or a tag. Undefined when it is none of these. */
export function parseRequirement(text: string): Requirement | undefined {
  if (text.length > MAX_TAG_LENGTH) return undefined;
  const tag = text.trim().replace(/^==?\s*/, '');
  const parsed = text.split('||').map(parseAlternative);
  const isRange = parsed.every((alternative) => alternative !== undefined);
  if (!isRange && !/^\w[\w.+@/-]*$/.test(tag)) return undefined;
  const met = (version: TagVersion) =>
    (isRange ? parsed : []).filter((all) => all.every(({ allows }) => allows(version)));
  return {
    tag,
    allows: (version) => met(version).length > 0,
    asksFor: (version) => met(version).some((all) => all.some(({ asksFor }) => asksFor(version))),
  };
}
