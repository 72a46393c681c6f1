// Turns trust options into the set of signers who count, and how many of them must agree.
import { type Context, warn } from '../../io/context.ts';
import { invalid, refused } from '../../io/errors.ts';
import { countOf } from '../../io/text.ts';
import { normalizeName } from '../../oci/reference.ts';
import type { Trust } from '../config/options.ts';
import { type PublicKey, parsePublicKey, readPublicKey } from '../formats/public-key.ts';
import type { Roster } from '../formats/roster.ts';
import { knownRoster, type RosterTrust } from './roster/known.ts';
import { identityCheck } from './sigstore/identity.ts';
import { loadTrustedRoot } from './sigstore/trusted-root.ts';
import type { SignaturePolicy } from './sigstore/verify.ts';

const MAX_KEYS = 64;

export interface Signers {
  name: string;
  keys: PublicKey[];
  threshold: number;
  allowUnnamed: boolean;
  policy: SignaturePolicy;
  /** Where the keys came from, if one is pinned. */
  roster?: Roster;
  /** Only for finding a release's place in the order, never for accepting it. */
  countsExpired?: boolean;
}

async function distinctKeys(listed: string[], context: Context): Promise<PublicKey[]> {
  if (listed.length > MAX_KEYS) throw invalid('TOO_LARGE', `${listed.length} keys are past the limit of ${MAX_KEYS}`);
  const keys: PublicKey[] = [];
  for (const key of await Promise.all(listed.map((text) => readPublicKey(text, context)))) {
    const twin = keys.find(({ id }) => id === key.id);
    if (twin) warn(context, `${key.label} is the same key as ${twin.label}, and counts once`);
    else keys.push(key);
  }
  return keys;
}

function requireReachable(threshold: number, trust: Trust, keys: PublicKey[]): void {
  if (!Number.isSafeInteger(threshold) || threshold < 1) throw invalid('USAGE', 'the threshold must be 1 or more');
  if (trust.certificateIdentityRegexp !== undefined) return;
  const identities = new Set(trust.certificateIdentity).size;
  const listed = (trust.keys?.length ?? 0) + identities;
  if (listed === 0) {
    throw invalid('NO_SIGNERS', `no key or identity is trusted for ${trust.name}`, {
      hint: 'Pass --key PUB or --roster FILE, or --certificate-identity with --certificate-oidc-issuer, or --config FILE.',
    });
  }
  const distinct = keys.length + identities;
  if (distinct >= threshold) return;
  const message = `a threshold of ${threshold} cannot be met by ${countOf(distinct, 'distinct signer')}`;
  throw (listed < threshold ? invalid : refused)('THRESHOLD', message, { hint: 'Add keys, or lower --threshold.' });
}

/** A threshold that the caller gives can raise the roster's, but never lower it. */
async function rosterSigners(trust: RosterTrust, context: Context): Promise<Signers> {
  const { roster } = trust.followed ?? (await knownRoster(trust, context));
  const { release } = roster.sandseal;
  const threshold = Math.max(release.threshold, trust.threshold ?? 1);
  const keys = release.keys.map(({ name, pem }) => parsePublicKey(pem, `${name} of the roster`));
  requireReachable(threshold, { ...trust, keys: keys.map(({ pem }) => pem) }, keys);
  const root = await loadTrustedRoot(trust, context);
  const policy = { keys: keys.map(({ key }) => key), identity: undefined, tlog: trust.tlog !== false, root };
  return {
    name: normalizeName(trust.name),
    keys,
    threshold,
    allowUnnamed: trust.allowUnnamed ?? false,
    policy,
    roster,
  };
}

export async function loadSigners(trust: Trust, context: Context): Promise<Signers> {
  if (trust.roster !== undefined) return rosterSigners({ ...trust, roster: trust.roster }, context);
  const { threshold = 1, tlog = true, allowUnnamed = false } = trust;
  const [keys, root] = await Promise.all([distinctKeys(trust.keys ?? [], context), loadTrustedRoot(trust, context)]);
  requireReachable(threshold, trust, keys);
  const policy = { keys: keys.map(({ key }) => key), identity: identityCheck(trust), tlog: tlog !== false, root };
  return { name: normalizeName(trust.name), keys, threshold, allowUnnamed, policy };
}
