// The root that roster.toml asks for.
import { parseJson, sortedJson } from '../../../io/json.ts';
import { type Roster, type RosterTerms, TERMS_VERSION } from '../../formats/roster.ts';
import type { KeyGroup, RosterSettings } from './settings.ts';
import { keyIdOf, SPEC_VERSION, tufKeyOf, tufTime, unixTime } from './tuf-signing.ts';

const listed = ({ keys, threshold }: KeyGroup) => ({
  keys: keys.map(({ label, pem }) => ({ name: label, pem })),
  threshold,
});

/** The signed part of a root. `created` is in Unix time. */
export function draftRoot(settings: RosterSettings, version: number, created: number): Record<string, unknown> {
  const { name, root, release, rebuilders, revoked, freshness } = settings;
  const keys = [...(freshness?.keys ?? []), ...root.keys];
  const anyOne = { keyids: [...new Set(keys.map(keyIdOf))].sort(), threshold: 1 };
  const sandseal: RosterTerms = {
    version: TERMS_VERSION,
    name,
    created: tufTime(created),
    release: { ...listed(release), minSequence: release.minSequence },
    rebuilders: rebuilders && listed(rebuilders),
    revoked,
    freshness: freshness && { validFor: freshness.validFor, keyids: freshness.keys.map(keyIdOf) },
    names: Object.fromEntries(keys.map((key) => [keyIdOf(key), key.label])),
  };
  const signed = {
    _type: 'root',
    spec_version: SPEC_VERSION,
    version,
    expires: tufTime(created + root.validFor),
    consistent_snapshot: false,
    keys: Object.fromEntries(keys.map((key) => [keyIdOf(key), tufKeyOf(key)])),
    roles: {
      root: { keyids: root.keys.map(keyIdOf), threshold: root.threshold },
      targets: anyOne,
      snapshot: anyOne,
      timestamp: anyOne,
    },
    sandseal,
  };
  // Canonical JSON has no way to write an undefined field, so those are dropped here.
  return parseJson(sortedJson(signed), 'the draft') as Record<string, unknown>;
}

/** Whether `signed` is exactly what the settings gave when it was drafted. A holder signs nothing else. */
export function isDraftOf(settings: RosterSettings, { version, sandseal }: Roster, signed: unknown): boolean {
  return sortedJson(draftRoot(settings, version, unixTime(Date.parse(sandseal.created)))) === sortedJson(signed);
}
