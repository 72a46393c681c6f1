// A roster in words, as holders see it before they sign.
import type { Digest } from '../../../io/digest.ts';
import { countOf } from '../../../io/text.ts';
import { parsePublicKey } from '../../formats/public-key.ts';
import type { NamedKey, Roster } from '../../formats/roster.ts';
import { pemOf } from '../../verify/roster/root-chain.ts';

export interface RosterGroup {
  keys: { name: string; id: Digest }[];
  threshold: number;
}

export interface RosterSummary {
  name: string;
  version: number;
  created: string;
  expires: string;
  root: RosterGroup;
  release: RosterGroup & { minSequence?: number | undefined };
  rebuilders?: RosterGroup | undefined;
  revoked: { digest: Digest; reason?: string | undefined }[];
  /** `validFor` is in seconds. */
  freshness?: (RosterGroup & { validFor: number }) | undefined;
}

const identified = (keys: NamedKey[]) => keys.map(({ name, pem }) => ({ name, id: parsePublicKey(pem, name).id }));

export function summaryOf({ version, expires, keys, roles, sandseal }: Roster): RosterSummary {
  const { name, created, release, rebuilders, revoked, freshness, names } = sandseal;
  const byIds = (ids: string[]) =>
    identified(ids.flatMap((id) => (keys[id] ? { name: names[id] ?? id, pem: pemOf(keys[id]) } : [])));
  return {
    ...{ name, version, created, expires },
    root: { keys: byIds(roles.root.keyids), threshold: roles.root.threshold },
    release: { ...release, keys: identified(release.keys) },
    rebuilders: rebuilders && { ...rebuilders, keys: identified(rebuilders.keys) },
    revoked,
    freshness: freshness && { keys: byIds(freshness.keyids), threshold: 1, validFor: freshness.validFor },
  };
}

const formatSpan = (seconds: number) =>
  seconds % 86_400 === 0 ? countOf(seconds / 86_400, 'day') : countOf(seconds, 'second');

/** One line for each fact, so that the lines which two versions do not share are their difference. */
export function factsOf({ expires, root, release, rebuilders, revoked, freshness }: RosterSummary): string[] {
  const keysOf = (title: string, group: RosterGroup | undefined) =>
    group?.keys.map(({ name, id }) => `${title} key ${name} (${id})`) ?? [];
  const groupOf = (title: string, group: RosterGroup | undefined) =>
    group ? [...keysOf(title, group), `${title} threshold ${group.threshold}`] : [];
  return [
    ...groupOf('root', root),
    ...groupOf('release', release),
    ...(release.minSequence === undefined ? [] : [`lowest sequence ${release.minSequence}`]),
    ...groupOf('rebuilder', rebuilders),
    ...keysOf('freshness', freshness),
    ...(freshness ? [`a refresh holds for ${formatSpan(freshness.validFor)}`] : []),
    ...revoked.map(({ digest, reason }) => `revoked ${digest}${reason ? `: ${reason}` : ''}`),
    `expires ${expires}`,
  ];
}

/** Lines that start with "- " for what goes, and with "+ " for what comes. */
export function changesBetween(previous: Roster | undefined, next: Roster): string[] {
  const [before, after] = [previous ? factsOf(summaryOf(previous)) : [], factsOf(summaryOf(next))];
  return [
    ...before.filter((fact) => !after.includes(fact)).map((fact) => `- ${fact}`),
    ...after.filter((fact) => !before.includes(fact)).map((fact) => `+ ${fact}`),
  ];
}
