// roster.toml, which maintainers edit.
import { basename, join, resolve } from 'node:path';
import * as v from 'valibot';
import { type Context, expandHome } from '../../../io/context.ts';
import { isDigest } from '../../../io/digest.ts';
import { invalid } from '../../../io/errors.ts';
import { countOf } from '../../../io/text.ts';
import { readTomlFile } from '../../../io/toml.ts';
import { parsedBy, table, validate } from '../../../io/validate.ts';
import { normalizeName } from '../../../oci/reference.ts';
import { type PublicKey, readPublicKey } from '../../formats/public-key.ts';
import { MAX_KEYS, MAX_REVOKED, type RosterTerms } from '../../formats/roster.ts';

export const SETTINGS_FILE = 'roster.toml';

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
const MAX_REASON_LENGTH = 200;

export interface KeyGroup {
  /** Each one's label is the name of its file. */
  keys: PublicKey[];
  threshold: number;
}

export interface RosterSettings {
  name: string;
  root: KeyGroup & { validFor: number };
  release: KeyGroup & { minSequence?: number | undefined };
  rebuilders?: KeyGroup | undefined;
  revoked: RosterTerms['revoked'];
  freshness?: (KeyGroup & { validFor: number }) | undefined;
}

function parseSpan(text: string): number {
  const [, count, unit = ''] = /^([1-9]\d{0,4})([smhdw])$/.exec(text) ?? [];
  if (count) return Number(count) * (SECONDS[unit] ?? 0);
  throw new Error('must be a span such as "90d" or "12h"');
}

/** People paste the whole reference that sandseal prints. */
function parseDigest(text: string) {
  const digest = text.replace(/^.*@/, '');
  if (isDigest(digest)) return digest;
  throw new Error('must be a whole digest: sha256: and 64 hex digits');
}

const wholeFrom = (least: number) => v.pipe(v.number(), v.safeInteger(), v.minValue(least, `must be ${least} or more`));
const Span = v.pipe(v.string(), parsedBy(parseSpan));
const keys = v.optional(v.pipe(v.array(v.string()), v.maxLength(MAX_KEYS, `may hold up to ${MAX_KEYS} keys`)), []);
const threshold = v.optional(wholeFrom(1), 1);
const Digest = v.pipe(v.string(), parsedBy(parseDigest));
const Revoked = v.pipe(
  v.unknown(),
  v.transform((entry) => (typeof entry === 'string' ? { digest: entry } : entry)),
  table({ digest: Digest, reason: v.optional(v.pipe(v.string(), v.maxLength(MAX_REASON_LENGTH))) }),
);

const Settings = table({
  version: v.optional(v.literal(1)),
  name: v.pipe(v.string(), parsedBy(normalizeName)),
  root: table({ keys, threshold, 'valid-for': v.optional(Span, '730d') }),
  release: table({ keys, threshold, 'min-sequence': v.optional(wholeFrom(0)) }),
  rebuilders: v.optional(table({ keys, threshold: v.optional(wholeFrom(0)) }), {}),
  revoked: v.optional(table({ digests: v.optional(v.pipe(v.array(Revoked), v.maxLength(MAX_REVOKED)), []) }), {}),
  freshness: v.optional(table({ keys, key: v.optional(v.string()), 'valid-for': v.optional(Span) }), {}),
});

export async function readSettings(dir: string, context: Context): Promise<RosterSettings> {
  const file = join(dir, SETTINGS_FILE);
  const toml = await readTomlFile(file, { prose: /reason$/ });
  const { name, root, release, rebuilders, revoked, freshness } = validate(Settings, toml, file);

  const group = async (title: string, paths: string[], threshold: number): Promise<KeyGroup> => {
    const keys: PublicKey[] = [];
    for (const path of paths) {
      const key = await readPublicKey(resolve(dir, expandHome(path, context)), context);
      const twin = keys.find(({ id }) => id === key.id);
      if (twin)
        throw invalid(
          'ROSTER_REPEATED_KEY',
          `${file}: [${title}] lists one key twice, as ${twin.label} and as ${path}`,
        );
      keys.push({ ...key, label: basename(path) });
    }
    if (keys.length >= threshold) return { keys, threshold };
    throw invalid(
      'ROSTER_THRESHOLD',
      `${file}: [${title}] needs ${countOf(threshold, 'signature')}, but lists ${countOf(keys.length, 'key')}`,
    );
  };
  const rebuildersNeeded = rebuilders.threshold ?? Math.min(rebuilders.keys.length, 1);
  const freshnessKeys = [...freshness.keys, ...(freshness.key === undefined ? [] : [freshness.key])];
  const wantsFreshness = freshnessKeys.length > 0 || freshness['valid-for'] !== undefined;
  return {
    name,
    root: { ...(await group('root', root.keys, root.threshold)), validFor: root['valid-for'] },
    release: { ...(await group('release', release.keys, release.threshold)), minSequence: release['min-sequence'] },
    rebuilders: rebuildersNeeded > 0 ? await group('rebuilders', rebuilders.keys, rebuildersNeeded) : undefined,
    revoked: revoked.digests,
    freshness: wantsFreshness
      ? { ...(await group('freshness', freshnessKeys, 1)), validFor: freshness['valid-for'] ?? parseSpan('14d') }
      : undefined,
  };
}
