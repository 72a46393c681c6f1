// Which versions an asset's `version` takes.
import semver from 'semver';
import {
  compareNumbers,
  compareVersions,
  compareWithoutBuild,
  MAX_TAG_LENGTH,
  parseTag,
  STAGE,
  type TagVersion,
} from './tag.ts';

const LOOSE = { loose: true };
const FAR_FUTURE = parseTag('v99999999999999.0.0') as TagVersion;

export interface Requirement {
  /** The tag that it names, should a release have it. */
  tag: string | undefined;
  /** The one version that it names, if it is no range. */
  exact: TagVersion | undefined;
  /** Whether it takes any higher version, as `*` and `>=1.2` do. */
  isOpenEnded: boolean;
  allows(version: TagVersion): boolean;
  /** Whether it names this version explicitly, which allows the version even if it is a prerelease. */
  asksFor(version: TagVersion): boolean;
}

interface Comparison extends Pick<Requirement, 'allows' | 'asksFor'> {
  exact?: TagVersion;
}

const ORDERS: Record<string, (order: number) => boolean> = {
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
  '!=': (order) => order !== 0,
};

function comparisonWith(operator: string, version: TagVersion): Comparison {
  const holds = ORDERS[operator];
  if (!holds) {
    const isSame = (other: TagVersion) => compareVersions(other, version) === 0;
    return { allows: isSame, asksFor: isSame, exact: version };
  }
  // A bound that names no build is about all the builds of its version.
  const compare = version.build ? compareVersions : compareWithoutBuild;
  return {
    allows: (other) => holds(compare(other, version)),
    asksFor: (other) => operator !== '!=' && version.label !== '' && compareNumbers(other, version) === 0,
  };
}

/** In npm's ranges, a revision such as `3.5a` counts as the version that it patches, here 3.5.0. */
function inSemver({ numbers: [major, minor = 0, patch = 0], label, stage }: TagVersion): string {
  return `${major}.${minor}.${patch}${label && stage < STAGE.plain ? `-${label.replaceAll('_', '-')}` : ''}`;
}

function parseComparison(word: string): Comparison | undefined {
  const [, operator = '', operand = ''] = /^([=!]=|[<>]=?|=?)(.*)$/s.exec(word) ?? [];
  const version = /\.[x*](\W|$)/i.test(operand) ? undefined : parseTag(operand);
  // `==1.2` is the version 1.2.0, while npm's `1.2` and `<=1.2` mean every 1.2.x.
  const isWhole = /[=!]=/.test(operator) || !/^v?\d+(\.\d+)?$/i.test(operand);
  if (version?.prefix === '' && isWhole) return comparisonWith(operator, version);
  const range = ORDERS[operator] && operator !== '!=' ? word : operand;
  // Loose parsing passes over what it cannot read, so the shape is checked here.
  if (!/^(\^|~|[<>]=?)?v?(\d+|[x*])(\.(\d+|[x*])){0,2}([-+][\w.+-]+)?( - \S+)?$/i.test(range)) return undefined;
  if (semver.validRange(range, LOOSE) === null) return undefined;
  const satisfies = (other: TagVersion, includePrerelease: boolean) =>
    semver.satisfies(inSemver(other), range, { ...LOOSE, includePrerelease });
  return {
    allows: (other) => satisfies(other, true) !== (operator === '!='),
    asksFor: (other) => inSemver(other).includes('-') && satisfies(other, false),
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
  const isTag = /^[\w@][\w.+@/-]*$/.test(tag);
  if (!isRange && !isTag) return undefined;
  const met = (version: TagVersion) =>
    (isRange ? parsed : []).filter((all) => all.every(({ allows }) => allows(version)));
  return {
    tag: isTag ? tag : undefined,
    exact: isTag ? parsed[0]?.[0]?.exact : undefined,
    isOpenEnded: met(FAR_FUTURE).length > 0,
    allows: (version) => met(version).length > 0,
    asksFor: (version) => met(version).some((all) => all.some(({ asksFor }) => asksFor(version))),
  };
}
